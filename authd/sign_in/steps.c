#include "authd/sign_in/steps.h"

#include "authd/credentials/ageing.h"
#include "authd/decide/holdings.h"
#include "authd/upstream/oidc/device.h"
#include "common/settings/auth.h"
#include "common/text.h"

struct step_row {
    enum stage stage;
    /* Asked only once no earlier step of the chosen stages is due. `user` is never NULL. */
    bool (*is_due)(const struct attempt *attempt, const struct user *user);
    /* Says in call->error what is missing, and returns a negative errno. */
    int (*refuse)(const struct attempt *attempt);
    /* Both are NULL if no answer can pass the step. It has passed once it is no longer due. */
    int (*prompt)(struct attempt *attempt, struct prompt *ret);
    int (*take)(struct attempt *attempt, const char *answer);
};

_Static_assert(FLOW_SECRET_SIZE <= ATTEMPT_NOTE_SIZE, "the note holds a device flow's handle");

static bool device_is_due(const struct attempt *attempt, const struct user *user)
{
    return !attempt->methods && attempt->interactive && user_signs_in_at_provider(user);
}

static int prompt_for_device(struct attempt *attempt, struct prompt *ret)
{
    struct device_offer offer;

    if (attempt->note[0]) {
        *ret = (struct prompt){.kind = PROMPT_WAIT};
        return 0;
    }

    int r = attempt_without_credential(attempt, 0);
    if (r < 0)
        return r;
    r = device_begin_for(attempt->call, attempt_user(attempt), &offer);
    if (r < 0)
        return attempt_refused(attempt, r);

    /* sshd holds a message back until something is asked. */
    *ret = (struct prompt){PROMPT_VISIBLE, .text = "Press Enter when you have done so: "};
    text_copy(ret->message, sizeof(ret->message), offer.message);
    text_copy(attempt->note, sizeof(attempt->note), offer.handle);
    return 0;
}

static int take_device(struct attempt *attempt, const char *enter)
{
    (void)enter;
    return attempt_device(attempt, attempt->note);
}

static bool password_is_due(const struct attempt *attempt, const struct user *user)
{
    (void)user;
    return !attempt->methods;
}

static int refuse_without_first_factor(const struct attempt *attempt)
{
    return error_set_reason(&attempt->call->error, -ENOKEY, "password_required",
                            "signing in takes a password");
}

static int prompt_for_password(struct attempt *attempt, struct prompt *ret)
{
    (void)attempt;
    *ret = (struct prompt){.kind = PROMPT_PASSWORD};
    return 0;
}

static bool code_is_due(const struct attempt *attempt, const struct user *user)
{
    return user_has_second_factor(user) && !(attempt->methods & METHOD_CODE);
}

static int refuse_without_code(const struct attempt *attempt)
{
    return error_set_reason(&attempt->call->error, -ENOKEY, "code_required",
                            "this account also takes a code from its authenticator app");
}

static int prompt_for_code(struct attempt *attempt, struct prompt *ret)
{
    (void)attempt;
    *ret = (struct prompt){PROMPT_HIDDEN, .text = "Verification code: "};
    return 0;
}

/* The role that requires a second factor which this sign-in has not given, or 0. */
static symbol unsatisfied_role(const struct attempt *attempt)
{
    if (attempt->methods & METHOD_CODE)
        return 0;
    return role_requiring_totp(attempt->call->model, attempt_user(attempt), attempt->call->now);
}

static bool enrolment_is_due(const struct attempt *attempt, const struct user *user)
{
    return !user_has_second_factor(user) && unsatisfied_role(attempt);
}

/* `name` is NULL if the user can run the command as themselves. */
static int explain_enrolment(symbol role, const char *name, struct error *error)
{
    return error_set_reason(error, -EACCES, "totp_enrollment_required",
                            "the role '%s' demands a second factor; set one up with "
                            "`rbacctl totp enroll%s%s`",
                            symbol_text(role), name ? " " : "", name ?: "");
}

static int refuse_without_enrolment(const struct attempt *attempt)
{
    return explain_enrolment(unsatisfied_role(attempt), attempt->name, &attempt->call->error);
}

static bool required_code_is_due(const struct attempt *attempt, const struct user *user)
{
    return user_has_second_factor(user) && unsatisfied_role(attempt);
}

static int refuse_without_required_code(const struct attempt *attempt)
{
    return error_set_reason(&attempt->call->error, -EACCES, "totp_required",
                            "the role '%s' demands a second factor, and this login gave none",
                            symbol_text(unsatisfied_role(attempt)));
}

static bool reset_is_due(const struct attempt *attempt, const struct user *user)
{
    return password_state(user, attempt->call->now) == PASSWORD_LAPSED;
}

static int refuse_without_reset(const struct attempt *attempt)
{
    return error_set_reason(&attempt->call->error, -EACCES, "password_expired",
                            "the password expired too long ago; an admin must reset it");
}

static bool change_is_due(const struct attempt *attempt, const struct user *user)
{
    return password_state(user, attempt->call->now) == PASSWORD_MUST_CHANGE;
}

static int explain_change(struct error *error)
{
    return error_set_reason(error, -EACCES, "password_change_required",
                            "the password must be changed first");
}

static int refuse_without_change(const struct attempt *attempt)
{
    return explain_change(&attempt->call->error);
}

static const struct step_row steps[STEP_DONE] = {
    [STEP_DEVICE] = {STAGE_FIRST_FACTOR, device_is_due, refuse_without_first_factor,
                     prompt_for_device, take_device},
    [STEP_PASSWORD] = {STAGE_FIRST_FACTOR, password_is_due, refuse_without_first_factor,
                       prompt_for_password, attempt_password},
    [STEP_CODE] = {STAGE_SECOND_FACTOR, code_is_due, refuse_without_code, prompt_for_code,
                   attempt_code},
    [STEP_ENROLL] = {STAGE_ROLES, enrolment_is_due, .refuse = refuse_without_enrolment},
    [STEP_REQUIRED_CODE] = {STAGE_ROLES, required_code_is_due,
                            .refuse = refuse_without_required_code},
    [STEP_RESET_PASSWORD] = {STAGE_AGEING, reset_is_due, .refuse = refuse_without_reset},
    [STEP_CHANGE_PASSWORD] = {STAGE_AGEING, change_is_due, .refuse = refuse_without_change},
};

enum step sign_in_next(const struct attempt *attempt, enum stage stages)
{
    const struct user *user = attempt_user(attempt);

    /* A name that is nobody's is asked for a password, so that a prompt shows no name to exist. */
    if (!user)
        return STEP_PASSWORD;
    for (enum step step = 0; step < STEP_DONE; step++) {
        /* A step with no row would otherwise be in no stage, and so let everybody pass. */
        if (!steps[step].stage)
            abort();
        if (steps[step].stage & stages && steps[step].is_due(attempt, user))
            return step;
    }
    return STEP_DONE;
}

int sign_in_advance(struct attempt *attempt, enum stage stages, struct answers answers,
                    enum step *ret_next)
{
    for (;;) {
        enum step step = sign_in_next(attempt, stages);
        const char *answer = TAKE(answers.to[step]);

        /* Whether an account is disabled is told only to somebody who has its first factor. */
        int r = step == STEP_DONE || steps[step].stage != STAGE_FIRST_FACTOR
                    ? attempt_check_account(attempt)
                    : 0;
        if (r < 0)
            return r;
        if (step == STEP_DONE || !steps[step].take || !answer) {
            *ret_next = step;
            return 0;
        }

        r = steps[step].take(attempt, answer);
        if (r < 0)
            return r;
        if (sign_in_next(attempt, stages) != step)
            attempt->note[0] = '\0';
    }
}

int sign_in_prompt(struct attempt *attempt, enum step step, struct prompt *ret)
{
    if (!steps[step].prompt)
        return attempt_refused(attempt, steps[step].refuse(attempt));
    return steps[step].prompt(attempt, ret);
}

int sign_in_require(struct attempt *attempt, enum stage stages, struct answers answers)
{
    enum step step;

    int r = sign_in_advance(attempt, stages, answers, &step);
    if (r < 0 || step == STEP_DONE)
        return r;

    r = steps[step].refuse(attempt);
    if (!steps[step].take)
        return attempt_refused(attempt, r);
    /* That is how a client learns to ask for the answer, so the dispatcher must not audit it. */
    attempt->call->audited = true;
    attempt->may_retry = true;
    return r;
}

int sign_in_check(struct attempt *attempt, enum stage stages)
{
    int r = attempt_check_account(attempt);
    if (r < 0)
        return r;

    enum step step = sign_in_next(attempt, stages);
    return step == STEP_DONE ? 0 : steps[step].refuse(attempt);
}

int sign_in_require_of_key_login(struct attempt *attempt, bool *ret_skipped)
{
    *ret_skipped = auth_settings.totp.key_logins != KEY_LOGINS_REFUSE && unsatisfied_role(attempt);
    if (!*ret_skipped)
        return sign_in_require(attempt, STAGE_ROLES, (struct answers){0});
    attempt_audit(attempt, AUDIT_SUCCESS, "totp_skipped");
    return 0;
}

int64_t sign_in_expiry_warning(const struct attempt *attempt)
{
    const struct user *user = attempt_user(attempt);

    return password_state(user, attempt->call->now) == PASSWORD_EXPIRES_SOON ? password_expiry(user)
                                                                             : 0;
}

int elevation_check_ageing(const struct user *user, int64_t now, struct error *error)
{
    return password_state(user, now) >= PASSWORD_MUST_CHANGE ? explain_change(error) : 0;
}

int elevation_check_roles(const struct model *model, const struct user *user, int64_t now,
                          struct error *error)
{
    symbol role = user_has_second_factor(user) ? 0 : role_requiring_totp(model, user, now);

    return role ? explain_enrolment(role, NULL, error) : 0;
}
