/* Simulates what libpam would do with a PAM stack, without loading a module. */
#pragma once

#include "tools/doctor/pam/stack.h"

/* The result which says that a password change is due. */
#define DUE "new_authtok_reqd"

/* A positive action is the number of steps to jump over. */
enum {
    ACTION_IGNORE = 0,
    ACTION_OK = -1,
    ACTION_DONE = -2,
    ACTION_BAD = -3,
    ACTION_DIE = -4,
    ACTION_RESET = -5
};

/* What the modules that matter would return, spelled as in a control: "success", "auth_err". */
struct pam_case {
    const char *rbac; /* NULL simulates the stack as if our steps did nothing */
    const char *pam_unix;
    bool in_passwd;
    /* From a step of ours with permission=, if that differs from `rbac`. */
    const char *rbac_permission;
};

/* Other modules that return something else than usual. */
struct pam_scenario {
    struct pam_override {
        unsigned id;
        const char *result;
    } overrides[6];
};

struct pam_scenarios {
    VECTOR(struct pam_scenario) all;
};

enum pam_verdict {
    PAM_REFUSES,
    PAM_ADMITS,
    PAM_ADMITS_AFTER_CHANGE /* of the password */
};

struct pam_outcome {
    enum pam_verdict verdict;
    /* Our step if it ran; otherwise the step that kept it from running. */
    const struct pam_step *decisive;
    bool ours_ran;
    bool ran[PAM_MAX_STEPS + 1]; /* the other steps, by their ids */
};

int pam_action_for(const struct pam_step *step, const char *result);
/* The index after `count` more steps of this one's stack, in which a substack counts as one. */
size_t pam_skip(const struct pam_stack *stack, size_t index, int count);

/* Another provider of users, such as pam_sss. It does not know ours. */
bool pam_is_provider(const struct pam_step *step);
/* A module that may return anything for any user, such as pam_wheel or a second factor. */
bool pam_is_condition(const struct pam_step *step);
/*
 * The usual scenario, then all in which one `varied` step returns anything, then two, and so on
 * for as long as their number stays moderate.
 */
void pam_scenarios_list(const struct pam_stack *stack, bool (*varied)(const struct pam_step *),
                        struct pam_scenarios *ret);

/* `scenario` may be NULL. */
struct pam_outcome pam_simulate(const struct pam_stack *stack, const struct pam_case *user,
                                const struct pam_scenario *scenario);
