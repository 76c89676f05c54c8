#include "tools/doctor/pam/simulate.h"

#include <fnmatch.h>
#include <limits.h>

#define MANY_SCENARIOS 500

static const char *spell_out(const char *control)
{
    static const char *const keywords[][2] = {
        {"required", "success=ok " DUE "=ok ignore=ignore default=bad"},
        {"requisite", "success=ok " DUE "=ok ignore=ignore default=die"},
        {"sufficient", "success=done " DUE "=done default=ignore"},
        {"optional", "success=ok " DUE "=ok default=ignore"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(keywords); i++)
        if (strcasecmp(control, keywords[i][0]) == 0)
            return keywords[i][1];
    return control;
}

static int action_named(const char *name)
{
    static const char *const names[] = {"ignore", "ok", "done", "bad", "die", "reset"};
    int64_t jump;

    for (int i = 0; i < (int)ARRAY_SIZE(names); i++)
        if (strcmp(name, names[i]) == 0)
            return -i;
    if (text_parse_number(name, &jump) < 0 || jump <= 0 || jump > PAM_MAX_STEPS)
        return ACTION_BAD;
    return (int)jump;
}

int pam_action_for(const struct pam_step *step, const char *result)
{
    CLEANUP(freep) char *control = xstrdup(spell_out(step->control));
    const char *named = NULL, *otherwise = NULL;
    char *rest, *value, *action;

    for (char *start = control; (value = strtok_r(start, " \t=", &rest)); start = NULL) {
        if (!(action = strtok_r(NULL, " \t=", &rest)))
            break;
        if (strcmp(value, result) == 0)
            named = action;
        else if (!otherwise && strcmp(value, "default") == 0)
            otherwise = action;
    }
    return action_named(named ?: otherwise ?: "bad");
}

size_t pam_skip(const struct pam_stack *stack, size_t index, int count)
{
    unsigned depth = stack->steps.items[index].depth;

    while (++index < stack->steps.count && stack->steps.items[index].depth >= depth)
        if (stack->steps.items[index].depth == depth && count-- == 0)
            break;
    return index;
}

static bool is_among(const struct pam_step *step, const char *pattern)
{
    return step->module && fnmatch(pattern, step->module, FNM_EXTMATCH) == 0;
}

bool pam_is_provider(const struct pam_step *step)
{
    return is_among(step, "pam_@(sss|ldap|krb5|winbind|systemd_home|extrausers).so");
}

bool pam_is_condition(const struct pam_step *step)
{
    return step->module && !pam_is_provider(step) &&
           !is_among(step, "pam_@(rbac|unix|localuser|deny|permit).so");
}

void pam_scenarios_list(const struct pam_stack *stack, bool (*varied)(const struct pam_step *),
                        struct pam_scenarios *ret)
{
    /* Any failure acts as auth_err does, unless the control names it. */
    static const char *const results[] = {
        "success",      "ignore", "auth_err",          "perm_denied",    "user_unknown",
        "acct_expired", DUE,      "cred_insufficient", "module_unknown", "authinfo_unavail",
    };
    const size_t always = 3;
    CLEANUP(vector_free) VECTOR(struct pam_override) singles = {0};

    PAM_STEP_EACH (step, stack)
        for (size_t i = 0; varied(step) && i < ARRAY_SIZE(results); i++)
            if (i < always || strstr(step->control, results[i]))
                VECTOR_PUSH(&singles, (struct pam_override){step->id, results[i]});

    VECTOR_PUSH(&ret->all, (struct pam_scenario){0});
    for (size_t size = 0, first = 0; size < ARRAY_SIZE(ret->all.items->overrides); size++) {
        size_t end = ret->all.count;

        for (; first < end && end < MANY_SCENARIOS; first++) {
            struct pam_scenario scenario = ret->all.items[first];

            for (size_t i = 0; i < singles.count; i++) {
                scenario.overrides[size] = singles.items[i];
                if (size == 0 || singles.items[i].id > scenario.overrides[size - 1].id)
                    VECTOR_PUSH(&ret->all, scenario);
            }
        }
    }
}

struct simulation {
    const struct pam_case *user;
    const struct pam_scenario *scenario;
    bool password_accepted;
    struct impression {
        bool approved, refused;
        const char *status;
    } now, on_entry[PAM_MAX_INCLUDES + 2]; /* by depth, for `reset` */
};

/*
 * A module that we do not know is a shortcut for somebody else (pam_rootok, another provider), or
 * else lets the user through: a gate (pam_nologin), or a second factor after the right password.
 */
static const char *usual_result(const struct pam_step *step, const struct simulation *simulation)
{
    int on_success = pam_action_for(step, "success");
    bool shortcut = (on_success == ACTION_DONE || on_success > 0) &&
                    pam_action_for(step, "user_unknown") >= ACTION_IGNORE;

    if (pam_step_is(step, "pam_faillock.so"))
        return pam_step_has_argument(step, "authfail") ? "ignore" : "success";
    if (simulation->password_accepted && !pam_is_provider(step))
        return "success";
    return shortcut ? "user_unknown" : "success";
}

static const char *result_of(const struct pam_step *step, const struct simulation *simulation)
{
    const struct pam_case *user = simulation->user;
    const char *const known[][2] = {
        {PAM_OURS, user->rbac_permission && pam_step_has_argument(step, "permission=")
                       ? user->rbac_permission
                       : user->rbac},
        {PAM_UNIX, user->pam_unix},
        {"pam_localuser.so", user->in_passwd ? "success" : "perm_denied"},
        {"pam_deny.so", "auth_err"},
        {"pam_permit.so", "success"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        if (pam_step_is(step, known[i][0]))
            return known[i][1];
    for (size_t i = 0; simulation->scenario && i < ARRAY_SIZE(simulation->scenario->overrides); i++)
        if (simulation->scenario->overrides[i].id == step->id)
            return simulation->scenario->overrides[i].result;
    return step->usual ?: usual_result(step, simulation);
}

static bool jumps_too_far(const struct pam_stack *stack, size_t index, int count)
{
    return pam_skip(stack, index, count - 1) == pam_skip(stack, index, INT_MAX);
}

/* Returns the index of the next step. */
static size_t act(const struct pam_stack *stack, size_t index, const char *result,
                  struct simulation *simulation)
{
    const struct pam_step *step = &stack->steps.items[index];
    struct impression *now = &simulation->now;
    int action = pam_action_for(step, result);

    if (action == ACTION_OK || action == ACTION_DONE) {
        if (!now->approved || text_equal(now->status, "success"))
            now->status = result;
        now->approved = true;
    } else if (action == ACTION_RESET) {
        *now = simulation->on_entry[step->depth];
    } else if (action < 0 || (action > 0 && jumps_too_far(stack, index, action))) {
        now->refused = true;
    }
    if (action == ACTION_DIE || (action == ACTION_DONE && !now->refused))
        return pam_skip(stack, index, INT_MAX);
    return action > 0 ? pam_skip(stack, index, action) : index + 1;
}

static enum pam_verdict verdict_of(const struct impression *end)
{
    if (end->refused || !end->approved)
        return PAM_REFUSES;
    if (text_equal(end->status, DUE))
        return PAM_ADMITS_AFTER_CHANGE;
    return text_equal(end->status, "success") ? PAM_ADMITS : PAM_REFUSES;
}

struct pam_outcome pam_simulate(const struct pam_stack *stack, const struct pam_case *user,
                                const struct pam_scenario *scenario)
{
    struct simulation simulation = {.user = user, .scenario = scenario};
    const struct pam_step *ours = NULL, *bypass = NULL;
    struct pam_outcome outcome = {0};

    for (size_t i = 0, next; i < stack->steps.count; i = next) {
        const struct pam_step *step = &stack->steps.items[i];
        const char *result = step->module ? result_of(step, &simulation) : NULL;
        bool is_ours = pam_step_is(step, PAM_OURS);

        next = i + 1;
        if (!step->module)
            simulation.on_entry[step->depth + 1] = simulation.now;
        if (!result)
            continue;
        if (is_ours && !simulation.now.refused)
            ours = step;
        outcome.ours_ran |= is_ours;
        outcome.ran[step->id] = step->id > 0 && !is_ours;
        simulation.password_accepted |= (is_ours || pam_step_is(step, PAM_UNIX)) &&
                                        text_equal(stack->type, "auth") &&
                                        text_equal(result, "success");

        next = act(stack, i, result, &simulation);
        if (!bypass && simulation.now.refused)
            bypass = step;
        for (size_t skipped = i + 1; !bypass && skipped < next; skipped++)
            if (pam_step_is(&stack->steps.items[skipped], PAM_OURS))
                bypass = step;
    }
    outcome.verdict = verdict_of(&simulation.now);
    outcome.decisive = ours ?: bypass;
    return outcome;
}
