/*
 * What the guard can require of an actor. Each function returns 0 if the actor meets it, or -EACCES
 * with the cause.
 */
#pragma once

#include "authd/guard/privileges.h"
#include "common/error.h"

/* One write under judgement. */
struct guard {
    const struct model *before, *after;
    symbol actor;
    int64_t now;
    struct error *error;
    /* Set for comparing the actor with its later self: no end time may move, not even a login's. */
    bool comparing_self;
    struct privileges own; /* the actor's, before the write, in the tenant last asked about */
};

/* Whether a change adds to what somebody has, or takes from it. */
enum direction {
    GIVING,
    TAKING
};

struct guard guard_begin(const struct model *before, const struct model *after, symbol actor,
                         struct error *error);
void guard_end(struct guard *guard);

/* Adds `default` and every other tenant. */
void tenants_add_all(const struct model *model, struct symbol_set *tenants);

int require_privilege(struct guard *guard, symbol tenant, struct requirement wanted);
/* All that an account holds in `model`, anywhere, for as long as it does but at most `until`. */
int require_account(struct guard *guard, const struct model *model, symbol account, int64_t until);
/* The same for what it holds in `default` alone, for any length of time. */
int require_account_in_default(struct guard *guard, symbol account);
/*
 * A role's require_totp holds for the whole account, in every tenant, and shuts out one that has no
 * second factor. `holder` is a user, or a group or role for all users that it takes in.
 */
int require_second_factor(struct guard *guard, symbol holder, symbol tenant,
                          enum direction direction);
/* What comes or goes with a role: its reserved permissions until a time, and its rules. */
int require_role(struct guard *guard, symbol holder, symbol role, symbol tenant, int64_t until,
                 enum direction direction);
/* The same for an assignment, of which `holder` is the subject or a member of the subject. */
int require_assignment(struct guard *guard, symbol holder, const struct assignment *assignment,
                       enum direction direction);
/*
 * What `holder` gains or loses when a rule begins (GIVING) or ceases to apply to it on `resource`.
 * A group, a role or `everyone` stands for all accounts that it takes in.
 */
int require_rule(struct guard *guard, symbol holder, const struct rule *rule, symbol tenant,
                 symbol resource, enum direction direction);
/* The same for all rules whose subject is `name`. The tenant may be "*". */
int require_rules_of(struct guard *guard, symbol holder, symbol name, symbol tenant,
                     enum direction direction);
