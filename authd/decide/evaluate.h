/* The one evaluator: logins, service queries and admin rights. A verdict depends only on the model
 * and the query. */
#pragma once

#include "authd/decide/holdings.h"
#include "authd/model/model.h"
#include "common/error.h"
#include "lib/verdict.h"

struct query {
    symbol subject;                /* a user or a service; 0 if there is none by that name */
    const char *permission, *role; /* exactly one */
    const char *tenant;            /* NULL is `default` */
    const char *resource;          /* NULL is the tenant's root */
    int64_t now;
    bool open_mode;        /* every enabled user holds `operator`, for unreserved permissions */
    symbol found_resource; /* the symbol of `resource` if it is at hand, or else 0 */
};

/* What a verdict rests on, for explaining it. Starts zeroed; release with evidence_free(). */
struct evidence {
    struct holdings holdings;
    const struct held_role *role; /* the held role that has the permission, if one does */
    symbol pattern;          /* its pattern that matches; 0 for a default role or a role test */
    const struct rule *rule; /* the deny rule, or the allow rule that gave scope */
};

void evidence_free(struct evidence *evidence);

/* A malformed query gives VERDICT_INVALID_QUERY. `evidence` may be NULL. */
enum verdict evaluate(const struct model *model, const struct query *query,
                      struct evidence *evidence);
/* Says what is malformed about a query. */
int query_check(const struct query *query, struct error *error);
/* Whether the account is known, enabled and unexpired. If not, sets `ret_denial`, unless NULL. */
bool account_is_usable(const struct model *model, symbol subject, int64_t now,
                       enum verdict *ret_denial);
/* Whether a subject may do something in a tenant as a whole, now. */
bool subject_may(const struct model *model, symbol subject, const char *permission, symbol tenant);
/* The user or service that a query's text names, or 0. Folds case. */
symbol subject_find(const char *text);
