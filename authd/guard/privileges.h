/*
 * The reserved permissions that a subject has in one tenant, as patterns. The evaluator answers for
 * one permission, one resource and one moment; the guard must compare all of them at once.
 */
#pragma once

#include "authd/decide/holdings.h"

#define FOREVER INT64_MAX

struct privilege {
    const char *pattern;
    int64_t until; /* or FOREVER */
    bool scoped;   /* counts only where an allow rule does */
    bool dormant;  /* not in force, but the holder can get it by elevating or signing in again */
    bool of_super_admin;
};

/* Starts zeroed but for `model` and `now`, and may be filled again and again. */
struct privileges {
    const struct model *model;
    int64_t now;

    symbol subject, tenant;
    bool super_admin;          /* dormant or not */
    int64_t super_admin_until; /* 0 unless it is in force */
    bool require_totp;         /* of any of its roles */
    VECTOR(struct privilege) list;
    struct symbol_set names;      /* the subject, its groups and its roles, dormant or not */
    struct symbol_set active;     /* those of them that are in force, and `everyone` */
    VECTOR(int64_t) active_until; /* for each of `active` */

    struct holdings scratch;
    VECTOR(const struct permission *) catalogue; /* the catalogue's reserved entries */
    bool catalogue_known;
};

/*
 * `subject` is a user, a service, a group, a role (as if assigned for good) or `everyone`. Whether
 * an account is disabled plays no part: it can be enabled.
 */
void privileges_collect(struct privileges *privileges, symbol subject, symbol tenant);
void privileges_free(struct privileges *privileges);

/* A reserved pattern, on a resource (0 is the root) and all below it, until a time. */
struct requirement {
    const char *pattern;
    symbol resource;
    int64_t until;
    bool any_term; /* the actor need not hold it for that long */
    bool dormant;  /* a dormant privilege will do */
    /*
     * Who gets or has the permission, or NULL. A deny rule on the actor is no obstacle if it holds
     * for the recipient too and for as long, as one on `everyone` does, unless it is the rule being
     * `lifted`.
     */
    const struct privileges *recipient;
    const struct rule *lifted;
};

/* Until when the deny rules for one of its `names` apply to the subject; 0 if they do not now. */
int64_t privileges_denied_until(const struct privileges *privileges, symbol name);
bool privileges_meet(const struct privileges *privileges, const struct requirement *wanted);

/*
 * Whether a deny rule for this subject limits what a super_admin may give. One for `everyone` or
 * for a role does not: after `rule add deny everyone login:*`, somebody must be able to remove it
 * again.
 */
static inline bool binds_super_admin(symbol subject)
{
    return subject == SYMBOL_SUPER_ADMIN ||
           (subject != SYMBOL_EVERYONE && symbol_kind(subject) != KIND_ROLE);
}

/* The patterns of a rule, with `*` for one that lists none. */
struct symbols rule_patterns(const struct rule *rule);
bool rule_in_force(const struct rule *rule, symbol tenant, int64_t now);
bool rule_overlaps(const struct rule *rule, const char *pattern);
/*
 * Whether a reserved permission is ever asked below both resources (0 is the root): that happens
 * at the root and on hosts only. May walk all resources.
 */
bool resources_share_a_host(const struct model *model, symbol tenant, symbol a, symbol b);

static inline int64_t end_of(int64_t until)
{
    return until ? until : FOREVER;
}

static inline int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}
