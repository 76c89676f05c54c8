/*
 * Our module goes where pam_unix is, and leads its own users on to where pam_unix leads the
 * others, so that whatever comes before or after applies to both. A few such plans are tried, and
 * the first is taken whose stacks behave as the old ones did in all but the fault.
 */
#include "tools/doctor/pam/repair.h"

#include <fnmatch.h>

#include "tools/doctor/pam/faults.h"
#include "tools/doctor/shared/config_lines.h"

#define OTHERS_PASS "user_unknown=ignore ignore=ignore"
#define GATE "success=ok " DUE "=ok " OTHERS_PASS " default=bad"
#define VETO "success=ignore " DUE "=ignore " OTHERS_PASS " default=bad"
#define PAIRED "# only for the users of " PAM_OURS "; keep or delete both lines"

struct plan {
    bool edits_generated;
    bool removes;                /* our present lines */
    bool replaces_unix;          /* for our users */
    const struct pam_step *gate; /* the step before which a plain line of ours goes, or NULL */
    const char *gate_control;
};

static bool is_other_module(const struct pam_step *step)
{
    return pam_is_condition(step) || pam_is_provider(step);
}

static bool keeps_local_users(const struct pam_stack *old, const struct pam_stack *edited)
{
    static const char *const results[] = {"success", "auth_err", DUE, "acct_expired",
                                          "user_unknown"};
    CLEANUP(vector_free) struct pam_scenarios scenarios = {0};
    struct pam_case after = pam_local_user(old->type), before = after;

    if (pam_stack_find(old, PAM_UNIX) && pam_simulate(old, &before, NULL).verdict == PAM_REFUSES)
        before.rbac = NULL; /* That is the fault. */
    pam_scenarios_list(old, is_other_module, &scenarios);
    for (size_t i = 0; i < ARRAY_SIZE(results); i++) {
        before.pam_unix = after.pam_unix = results[i];
        before.in_passwd = after.in_passwd = !text_equal(results[i], "user_unknown");
        for (size_t j = 0; j < scenarios.all.count; j++) {
            struct pam_outcome was = pam_simulate(old, &before, &scenarios.all.items[j]);
            struct pam_outcome is = pam_simulate(edited, &after, &scenarios.all.items[j]);

            if (was.verdict != is.verdict || memcmp(was.ran, is.ran, sizeof(is.ran)) != 0)
                return false;
        }
    }
    return true;
}

/* Whatever stopped this user still does, and whatever ran for them still runs. */
static bool keeps_conditions(const struct pam_stack *old, const struct pam_stack *edited,
                             const struct pam_case *user)
{
    CLEANUP(vector_free) struct pam_scenarios scenarios = {0};

    if (pam_simulate(old, user, NULL).verdict == PAM_REFUSES)
        return true;
    pam_scenarios_list(old, pam_is_condition, &scenarios);
    for (size_t i = 0; i < scenarios.all.count; i++) {
        struct pam_outcome was = pam_simulate(old, user, &scenarios.all.items[i]);
        struct pam_outcome is = pam_simulate(edited, user, &scenarios.all.items[i]);

        if (is.verdict == PAM_REFUSES)
            continue;
        if (was.verdict == PAM_REFUSES)
            return false;
        PAM_STEP_EACH (step, old)
            if (pam_is_condition(step) && was.ran[step->id] && !is.ran[step->id])
                return false;
    }
    return true;
}

static bool is_sound(const struct pam_stack *stack)
{
    struct pam_case ours = pam_our_user(stack->type);

    return pam_simulate(stack, &ours, NULL).ours_ran && !pam_first_fault(stack).what;
}

bool pam_edits_cure(const struct pam_edits *edits, const struct pam_stack *stack)
{
    CLEANUP(pam_stack_free) struct pam_stack edited = {0};

    return pam_edits_apply(edits, stack, &edited) && is_sound(&edited);
}

static bool does_no_harm(const struct pam_edits *edits, const struct pam_stack *stack)
{
    CLEANUP(pam_stack_free) struct pam_stack edited = {0};
    struct pam_case ours = pam_our_user(stack->type), due = ours;

    due.rbac = DUE;
    if (!pam_edits_apply(edits, stack, &edited))
        return true;
    return (is_sound(&edited) || !is_sound(stack)) &&
           (pam_stack_find_permission(&edited) || !pam_stack_find_permission(stack)) &&
           keeps_local_users(stack, &edited) && keeps_conditions(stack, &edited, &ours) &&
           (!text_equal(stack->type, "account") || keeps_conditions(stack, &edited, &due));
}

/* The options of our present line, less those that depend on its place in the stack. */
static char *options_for(const struct pam_step *ours, const struct pam_step *replaced)
{
    CLEANUP(freep) char *arguments = xstrdup(ours ? ours->arguments : "");
    struct buffer options = {0};
    char *rest = arguments;

    for (const char *word; *(word = cut_word(&rest));)
        if (fnmatch("@(???_first_pass|use_authtok|forward_authtok)", word, FNM_EXTMATCH) != 0)
            buffer_printf(&options, "%s%s%s", options.size ? " " : "", word,
                          *word == '[' ? "]" : "");
    if (replaced && pam_step_has_argument(replaced, "use_authtok"))
        buffer_printf(&options, "%suse_authtok", options.size ? " " : "");
    return buffer_take(&options);
}

/*
 * A jump records no result, so it could neither pass on a password change that is due nor approve
 * by itself. The account stack therefore gets two lines, and the others a pam_permit to land on.
 * The counts are set later, when all that they cross is known.
 */
static void reserve_lines(struct pam_edits *edits, const struct pam_stack *stack,
                          const struct pam_step *step, const char *options)
{
    int on_success = pam_action_for(step, "success"), on_failure = pam_action_for(step, "auth_err");

    pam_edit_insert(edits, step, "", PAM_OURS, options);
    if (text_equal(stack->type, "account") && on_success != ACTION_DONE)
        pam_edit_insert(edits, step, "", "pam_permit.so", PAIRED);
    else if (on_success == ACTION_OK && (on_failure == ACTION_BAD || on_failure == ACTION_DIE))
        pam_edit_at(edits, step)->permit_after = true;
}

static void set_control(struct pam_edit *edit, size_t from_end, char *control)
{
    struct pam_new_line *line = &edit->before.items[edit->before.count - from_end];

    free(line->control);
    line->control = control;
}

static void set_controls(struct pam_edits *edits, const struct pam_stack *stack,
                         const struct pam_step *step)
{
    int on_success = pam_action_for(step, "success");
    int jump = 1 + (on_success > 0 ? pam_edits_jump(edits, stack, step, on_success) : 0);
    bool is_account = text_equal(stack->type, "account");
    /* After `die`, pam_faillock would not count the failure. */
    const char *failure = !is_account && pam_stack_find(stack, "pam_faillock.so") ? "bad" : "die";
    struct pam_edit *edit = pam_edit_at(edits, step);

    if (on_success == ACTION_DONE) {
        set_control(edit, 1,
                    xasprintf("success=done %s" OTHERS_PASS " default=%s",
                              is_account ? DUE "=done " : "", failure));
    } else if (is_account) {
        set_control(edit, 2, xstrdup("success=ok " DUE "=ok user_unknown=1 default=die"));
        set_control(edit, 1, xasprintf("default=%d", jump));
    } else {
        set_control(edit, 1, xasprintf("success=%d " OTHERS_PASS " default=%s", jump, failure));
    }
}

static bool may_edit(const struct plan *plan, const struct pam_step *step)
{
    return plan->edits_generated || !pam_is_generated(step);
}

/* Without pam_unix, the first other provider has its part. */
static const struct pam_step *first_provider(const struct pam_stack *stack)
{
    const struct pam_step *found = pam_stack_find(stack, PAM_UNIX);

    PAM_STEP_EACH (step, stack)
        if (!found && pam_is_provider(step))
            found = step;
    return found;
}

static bool is_replaced(const struct plan *plan, const struct pam_stack *stack,
                        const struct pam_step *step)
{
    return plan->replaces_unix && may_edit(plan, step) &&
           (pam_step_is(step, PAM_UNIX) || step == first_provider(stack));
}

static void draft(const struct plan *plan, const struct pam_stack *stack, struct pam_edits *edits)
{
    const struct pam_step *ours = NULL;

    PAM_STEP_EACH (step, stack) {
        if (!pam_step_is(step, PAM_OURS) || (plan->removes && !may_edit(plan, step)))
            continue;
        ours = ours ?: step;
        if (plan->removes && text_equal(step->arguments, ours->arguments))
            pam_edit_at(edits, step)->removed = true;
    }
    if (plan->gate) {
        CLEANUP(freep) char *options = options_for(pam_stack_find_permission(stack) ?: ours, NULL);
        pam_edit_insert(edits, plan->gate, plan->gate_control, PAM_OURS, options);
    }
    PAM_STEP_EACH (step, stack) {
        if (is_replaced(plan, stack, step)) {
            CLEANUP(freep) char *options = options_for(ours, step);
            reserve_lines(edits, stack, step, options);
        }
    }
    PAM_STEP_EACH (step, stack)
        if (is_replaced(plan, stack, step))
            set_controls(edits, stack, step);
}

static bool try_plan(const struct plan *plan, const struct pam_stacks *stacks,
                     const struct pam_stack *faulty, struct pam_edits *ret)
{
    draft(plan, faulty, ret);
    pam_edits_keep_jumps(ret, faulty);
    for (size_t i = 0; i < stacks->all.count; i++)
        pam_edits_keep_jumps(ret, &stacks->all.items[i]);

    bool works = pam_edits_cure(ret, faulty);
    for (size_t i = 0; works && i < stacks->all.count; i++)
        works = does_no_harm(ret, &stacks->all.items[i]);
    if (!works)
        pam_edits_free(ret);
    return works;
}

/* A gate goes as late as it can, so that shortcuts such as pam_rootok stay ahead of it. */
static bool try_gates(struct plan plan, const struct pam_stacks *stacks,
                      const struct pam_stack *faulty, struct pam_edits *ret)
{
    const struct pam_step *provider = first_provider(faulty);
    bool is_session = text_equal(faulty->type, "session");

    for (size_t i = provider ? provider->id : faulty->steps.count; i-- > 0;) {
        plan.gate = &faulty->steps.items[i];
        if (!may_edit(&plan, plan.gate))
            continue;
        plan.gate_control = is_session ? "optional" : GATE;
        if (try_plan(&plan, stacks, faulty, ret))
            return true;
        /* An approval of ours could stand in for one that another module withholds. */
        plan.gate_control = VETO;
        if (!is_session && try_plan(&plan, stacks, faulty, ret))
            return true;
    }
    return false;
}

/* A line that success may skip, since it refuses nobody who has the right password. */
static bool is_for_failures(const struct pam_step *step)
{
    return step->module && (pam_is_provider(step) || pam_step_has_argument(step, "authfail") ||
                            strcasecmp(step->control, "optional") == 0);
}

/* A line that was added without recounting makes the jumps over pam_deny fall short. */
static bool lengthen_jumps(const struct pam_stack *stack, struct pam_edits *ret)
{
    const struct pam_step *deny = pam_stack_find(stack, "pam_deny.so");
    struct pam_case local = pam_local_user(stack->type);

    if (!deny || !pam_simulate(stack, &local, NULL).ran[deny->id])
        return false;
    for (const struct pam_step *step = deny; step-- > stack->steps.items;) {
        bool verifies = pam_step_is(step, PAM_OURS) || pam_step_is(step, PAM_UNIX);
        const char *count = strstr(step->control, "success=");

        if (!text_equal(step->file, deny->file) || (!verifies && !is_for_failures(step)))
            break;
        if (!count || pam_action_for(step, "success") <= 0)
            continue;
        count += strlen("success=");
        pam_edit_at(ret, step)->control =
            xasprintf("%.*s%td%s", (int)(count - step->control), step->control, deny - step,
                      count + strspn(count, "0123456789"));
    }
    if (pam_edits_cure(ret, stack))
        return true;
    pam_edits_free(ret);
    return false;
}

bool pam_repair(const struct pam_stacks *stacks, const struct pam_stack *faulty,
                struct pam_edits *ret)
{
    bool is_session = text_equal(faulty->type, "session");
    bool has_gates = is_session || text_equal(faulty->type, "account");

    if (lengthen_jumps(faulty, ret))
        return true;
    /* An edit of a generated file ends pam-auth-update's care for it, so that comes last. */
    for (int generated = 0; generated <= 1; generated++) {
        for (int removes = 1; removes >= 0; removes--) {
            struct plan replacing = {generated, removes, true, NULL, NULL};
            struct plan gating = {generated, removes, false, NULL, NULL};

            if ((!is_session && try_plan(&replacing, stacks, faulty, ret)) ||
                (has_gates && try_gates(gating, stacks, faulty, ret)) ||
                (has_gates && !is_session && try_gates(replacing, stacks, faulty, ret)))
                return true;
        }
    }
    return false;
}
