#include "tools/doctor/pam/faults.h"

#include <fnmatch.h>

#define REFUSES_LOCALS "refuses root and local users"
#define REFUSES_OURS "refuses pam-rbac's users"
#define SHADOW_DECIDES "lets /etc/shadow decide for imported users"

struct expectation {
    const char *type;
    struct pam_case user;
    enum pam_verdict verdict;
    bool essential;
    const char *fault;
};

/* In each group the gravest comes first, and only the first that fails is reported. */
static const struct expectation expectations[] = {
    {"auth", {"auth_err", "auth_err", false, NULL}, PAM_REFUSES, true, "accepts a wrong password"},
    {"auth",
     {"authinfo_unavail", "auth_err", false, NULL},
     PAM_REFUSES,
     true,
     "needs no password in an outage"},
    {"auth", {"user_unknown", "success", true, NULL}, PAM_ADMITS, true, REFUSES_LOCALS},
    {"auth", {"success", "auth_err", false, NULL}, PAM_ADMITS, true, REFUSES_OURS},
    {"auth",
     {"auth_err", "success", true, NULL},
     PAM_REFUSES,
     false,
     "accepts imported users' old passwords"},
    {"account",
     {"perm_denied", "success", false, NULL},
     PAM_REFUSES,
     true,
     "lets refused users in"},
    {"account",
     {"acct_expired", "success", false, NULL},
     PAM_REFUSES,
     true,
     "lets expired users in"},
    {"account",
     {"authtok_expired", "success", false, NULL},
     PAM_REFUSES,
     true,
     "lets users with an expired password in"},
    {"account",
     {"perm_denied", "success", true, NULL},
     PAM_REFUSES,
     true,
     "lets refused imported users in"},
    {"account",
     {"perm_denied", DUE, true, NULL},
     PAM_REFUSES,
     true,
     "lets refused imported users in once their password in /etc/shadow is due"},
    {"account",
     {"perm_denied", "acct_expired", true, NULL},
     PAM_REFUSES,
     true,
     "lets refused imported users in once /etc/shadow has them expired"},
    {"account",
     {"authinfo_unavail", "success", false, NULL},
     PAM_REFUSES,
     true,
     "lets users in in an outage"},
    {"account",
     {"success", "success", false, "perm_denied"},
     PAM_REFUSES,
     true,
     "skips the line with permission="},
    {"account",
     {DUE, "success", false, "perm_denied"},
     PAM_REFUSES,
     true,
     "skips the line with permission= when a password is due"},
    {"account", {"user_unknown", "success", true, NULL}, PAM_ADMITS, true, REFUSES_LOCALS},
    {"account", {"success", "success", false, NULL}, PAM_ADMITS, true, REFUSES_OURS},
    {"account", {"success", DUE, true, NULL}, PAM_ADMITS, true, SHADOW_DECIDES},
    {"account", {"success", "acct_expired", true, NULL}, PAM_ADMITS, true, SHADOW_DECIDES},
    {"account",
     {DUE, "success", false, NULL},
     PAM_ADMITS_AFTER_CHANGE,
     false,
     "does not ask for a password change that is due"},
    {"password", {"user_unknown", "success", true, NULL}, PAM_ADMITS, true, REFUSES_LOCALS},
    {"password", {"success", "user_unknown", false, NULL}, PAM_ADMITS, false, REFUSES_OURS},
    {"session", {"ignore", "success", true, NULL}, PAM_ADMITS, true, REFUSES_LOCALS},
};

struct pam_case pam_our_user(const char *type)
{
    const char *pam_unix = text_equal(type, "auth")       ? "auth_err"
                           : text_equal(type, "password") ? "user_unknown"
                                                          : "success";

    return (struct pam_case){.rbac = "success", .pam_unix = pam_unix};
}

struct pam_case pam_local_user(const char *type)
{
    const char *rbac = text_equal(type, "session") ? "ignore" : "user_unknown";

    return (struct pam_case){.rbac = rbac, .pam_unix = "success", .in_passwd = true};
}

static bool is_usual(const struct pam_stack *stack, const struct pam_scenario *scenario)
{
    const struct pam_step *pam_unix = pam_stack_find(stack, PAM_UNIX);
    struct pam_case local = pam_local_user(stack->type), unproven = local;
    struct pam_outcome outcome = pam_simulate(stack, &local, scenario);

    unproven.pam_unix = "auth_err";
    return outcome.verdict == PAM_ADMITS && outcome.ran[pam_unix->id] &&
           pam_simulate(stack, &unproven, scenario).verdict == PAM_REFUSES;
}

/* `[success=1 default=ignore] pam_succeed_if.so` looks like a shortcut, but not before pam_deny. */
void pam_find_usual_results(struct pam_stack *stack)
{
    CLEANUP(vector_free) struct pam_scenarios scenarios = {0};
    struct pam_case local = pam_local_user(stack->type);

    if (!pam_stack_find(stack, PAM_UNIX) ||
        pam_simulate(stack, &local, NULL).verdict != PAM_REFUSES)
        return;
    pam_scenarios_list(stack, pam_is_condition, &scenarios);
    for (size_t i = 0; i < scenarios.all.count; i++) {
        const struct pam_scenario *scenario = &scenarios.all.items[i];

        if (!is_usual(stack, scenario))
            continue;
        for (size_t j = 0; j < ARRAY_SIZE(scenario->overrides) && scenario->overrides[j].id; j++)
            stack->steps.items[scenario->overrides[j].id - 1].usual = scenario->overrides[j].result;
        return;
    }
}

/* Not so the usual tests for root as the caller, and for system accounts. */
static bool may_hold_for_ours(const struct pam_step *step)
{
    static const char for_system[] =
        "*(@(quiet*([a-z_])|use_uid|debug)+([ \t]))"
        "@(uid @(=|eq) 0|user = root|uid @(<|lt) @([1-9]?([0-9])?([0-9])|1000)|issystem)"
        "*(+([ \t])*([a-z_]))";

    if (pam_step_is(step, "pam_succeed_if.so") || pam_step_is(step, "pam_usertype.so"))
        return fnmatch(for_system, step->arguments, FNM_EXTMATCH) != 0;
    return pam_is_condition(step) && !pam_step_is(step, "pam_rootok.so");
}

static bool applies(const struct expectation *expectation, const struct pam_stack *stack)
{
    bool needs_pam_unix = expectation->verdict != PAM_REFUSES && expectation->user.in_passwd;

    return text_equal(expectation->type, stack->type) &&
           (!needs_pam_unix || pam_stack_find(stack, PAM_UNIX)) &&
           (!expectation->user.rbac_permission || pam_stack_find_permission(stack));
}

static struct pam_fault check_expectation(const struct expectation *expectation,
                                          const struct pam_stack *stack)
{
    CLEANUP(vector_free) struct pam_scenarios scenarios = {0};

    /* A refusal must hold whatever the other modules say. Only a password can have stand-ins. */
    if (expectation->verdict == PAM_REFUSES && text_equal(expectation->type, "account"))
        pam_scenarios_list(stack, may_hold_for_ours, &scenarios);
    else
        VECTOR_PUSH(&scenarios.all, (struct pam_scenario){0});

    for (size_t i = 0; i < scenarios.all.count; i++) {
        struct pam_outcome outcome =
            pam_simulate(stack, &expectation->user, &scenarios.all.items[i]);
        if (outcome.verdict != expectation->verdict)
            return (struct pam_fault){expectation->fault,
                                      outcome.decisive ?: pam_stack_find(stack, PAM_OURS),
                                      expectation->essential};
    }
    return (struct pam_fault){0};
}

static bool admits(const struct pam_stack *stack, const struct pam_case *user,
                   const struct pam_step *step, const char *result)
{
    struct pam_scenario scenario = {{{step->id, result}}};

    return pam_simulate(stack, user, &scenario).verdict == PAM_ADMITS;
}

/* With `auth sufficient pam_rbac.so` at the top of su, pam_wheel would stop local users only. */
static struct pam_fault find_skipped_module(const struct pam_stack *stack)
{
    static const char gates[] = "pam_@(wheel|nologin|access|time|securetty|shells|listfile).so";
    struct pam_case ours = pam_our_user(stack->type), local = pam_local_user(stack->type);
    struct pam_case ours_unproven = {.rbac = "auth_err", .pam_unix = "auth_err"};
    struct pam_case local_unproven = {.rbac = "user_unknown", .pam_unix = "auth_err"};
    struct pam_fault fault = {0};

    local.in_passwd = false; /* What pam_localuser sets apart is meant for local users alone. */
    PAM_STEP_EACH (step, stack) {
        if (!pam_is_condition(step) || pam_step_has_argument(step, "authsucc"))
            continue;
        if (!fault.essential && admits(stack, &local, step, "success") &&
            !admits(stack, &local, step, "auth_err") && admits(stack, &ours, step, "auth_err"))
            fault = (struct pam_fault){"lets pam-rbac's users skip a module", step,
                                       fnmatch(gates, step->module, FNM_EXTMATCH) == 0};
        if (!fault.what && pam_step_is(step, "pam_rootok.so") && text_equal(stack->type, "auth") &&
            admits(stack, &local_unproven, step, "success") &&
            !admits(stack, &ours_unproven, step, "success"))
            fault =
                (struct pam_fault){"asks root for the passwords of pam-rbac's users", step, false};
    }
    return fault;
}

struct pam_fault pam_first_fault(const struct pam_stack *stack)
{
    struct pam_fault fault = {0};

    for (size_t i = 0; i < ARRAY_SIZE(expectations) && !fault.what; i++)
        if (applies(&expectations[i], stack))
            fault = check_expectation(&expectations[i], stack);
    if (!fault.essential &&
        (text_equal(stack->type, "auth") || text_equal(stack->type, "account"))) {
        struct pam_fault skipped = find_skipped_module(stack);
        if (skipped.essential || !fault.what)
            return skipped;
    }
    return fault;
}
