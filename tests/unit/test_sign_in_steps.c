/* Which step is due, asked of the engine itself; and the result of checking a credential. */
#include "authd/sign_in/steps.h"
#include "tests/unit/scenario.h"

#define BY_CODE (METHOD_PASSWORD | METHOD_CODE)

static int refusals_audited;

__typeof__(audit_record) __wrap_audit_record;

void __wrap_audit_record(const struct audit_event *event)
{
    refusals_audited += event->outcome == AUDIT_DENIED;
}

static const struct next_case {
    const char *title, *world;
    enum method passed;
    enum stage stages;
    enum step next;
} next_cases[] = {
    {"the password comes first", ANN ENROLLED MUST_CHANGE, 0, STAGES_ALL, STEP_PASSWORD},
    {"or the provider", ANN_AT_PROVIDER ENROLLED, 0, STAGES_ALL, STEP_DEVICE},
    {"and may be all", ANN, METHOD_PASSWORD, STAGES_ALL, STEP_DONE},
    {"then the code", ANN ENROLLED TOTP_REQUIRED LAPSED, METHOD_PASSWORD, STAGES_ALL, STEP_CODE},
    {"or its enrolment", ANN TOTP_REQUIRED LAPSED, METHOD_PASSWORD, STAGES_ALL, STEP_ENROLL},
    {"then a reset", ANN ENROLLED TOTP_REQUIRED LAPSED, BY_CODE, STAGES_ALL, STEP_RESET_PASSWORD},
    {"or a change", ANN ENROLLED EXPIRED, BY_CODE, STAGES_ALL, STEP_CHANGE_PASSWORD},
    {"a stage that is not chosen is passed over", ANN ENROLLED TOTP_REQUIRED, 0,
     STAGES_REQUIREMENTS, STEP_REQUIRED_CODE},
    {"nobody is ever done, whatever has passed", BOB, BY_CODE, STAGE_AGEING, STEP_PASSWORD},
};

static struct attempt attempt_by_ann(struct call *call, const struct model *model,
                                     enum method passed)
{
    static const struct operation operation = {.name = "test"};

    *call = (struct call){&operation, .model = model, .now = world_now()};
    struct attempt attempt =
        attempt_start(call, model_find(model, KIND_USER, "ann"), "ann", source_of_uid(0));
    attempt.interactive = true;
    attempt.methods = passed;
    return attempt;
}

static void check_next(void **state)
{
    const struct next_case *row = *state;
    WORLD(model, NULL, row->world);
    struct call call;
    struct attempt attempt = attempt_by_ann(&call, model, row->passed);

    assert_int_equal(sign_in_next(&attempt, row->stages), row->next);
}

static void no_answer_passes_a_step_that_takes_none(void **state)
{
    WORLD(model, NULL, ANN LAPSED);
    struct call call;
    struct attempt attempt = attempt_by_ann(&call, model, METHOD_PASSWORD);
    const struct answers answers = {.to[STEP_RESET_PASSWORD] = "please"};
    struct prompt prompt;

    (void)state;
    assert_int_equal(sign_in_require(&attempt, STAGES_ALL, answers), -EACCES);
    assert_int_equal(sign_in_prompt(&attempt, STEP_RESET_PASSWORD, &prompt), -EACCES);
    assert_string_equal(call.error.reason, "password_expired");
    assert_int_equal(refusals_audited, 2);
}

static void a_code_is_not_tried_without_a_first_factor(void **state)
{
    WORLD(model, NULL, ANN ENROLLED);
    struct call call;
    struct attempt attempt = attempt_by_ann(&call, model, 0);
    const struct answers answers = {.to[STEP_CODE] = "spare"};

    (void)state;
    assert_int_equal(sign_in_require(&attempt, STAGES_ALL, answers), -ENOKEY);
    assert_string_equal(call.error.reason, "password_required");
}

static void only_a_match_is_no_failure(void **state)
{
    const struct verification others[] = {
        {0}, VERIFIED_MISMATCH, VERIFIED_PENDING, VERIFIED_ERROR(-EAGAIN), VERIFIED_ERROR(1),
    };

    (void)state;
    assert_true(is_match(VERIFIED_MATCH));
    assert_int_equal(verification_errno(VERIFIED_MATCH), 0);
    for (size_t i = 0; i < ARRAY_SIZE(others); i++) {
        assert_false(is_match(others[i]));
        assert_true(verification_errno(others[i]) < 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_answer_passes_a_step_that_takes_none),
        cmocka_unit_test(a_code_is_not_tried_without_a_first_factor),
        cmocka_unit_test(only_a_match_is_no_failure),
    };

    return RUN_TABLE(next_cases, check_next) + cmocka_run_group_tests(tests, NULL, NULL) != 0;
}
