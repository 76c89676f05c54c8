/* Which roles a subject holds in a tenant, and how it came by each. */
#pragma once

#include "authd/model/model.h"
#include "authd/model/symbol_set.h"
#include "common/memory.h"

/* A name whose assignments and rules count for a subject: its own, or one of its groups'. */
struct holder {
    symbol name;
    int64_t until; /* when an upstream's group lapses, or 0 */
};

/* Gives a subject's holders in turn, its own name first. `next` starts at 0. */
static inline bool holder_next(const struct model *model, symbol subject, size_t *next,
                               struct holder *ret)
{
    const struct user *user = model_get(model, subject);

    *ret = (struct holder){subject, 0};
    if ((*next)++ == 0)
        return true;
    if (!user || user->record.kind != KIND_USER)
        return false;
    if (*next - 2 < user->groups.count) {
        ret->name = user->groups.items[*next - 2];
        return true;
    }
    for (size_t i; (i = *next - 2 - user->groups.count) < user->upstream_groups.count; ++*next) {
        *ret = (struct holder){user->upstream_groups.items[i], user->upstream_until};
        if (!symbols_contain(user->groups, ret->name))
            return true;
    }
    return false;
}

/* The assignments among a holder's links that count in a tenant: super_admin's, then the rest. */
struct assignments {
    struct links everywhere, here;
};

static inline struct assignments assignments_in(struct links links, symbol tenant)
{
    return (struct assignments){links_narrow(links, KIND_ASSIGNMENT, 0),
                                links_narrow(links, KIND_ASSIGNMENT, tenant)};
}

/* NULL after the last. */
static inline const struct assignment *assignments_take(struct assignments *left)
{
    struct links *links = left->everywhere.count > 0 ? &left->everywhere : &left->here;

    if (links->count == 0)
        return NULL;
    links->count--;
    return (const struct assignment *)links->items++->record;
}

struct held_role {
    symbol name;
    bool scoped;             /* only scoped assigned roles lead here */
    const struct role *role; /* NULL for super_admin */
    /* Where the chain starts; its subject may be a group. NULL in open mode. */
    const struct assignment *assignment;
    int heir; /* the index of the held role that inherits this one, or -1 if it is assigned */
};

/* Starts zeroed, and may be filled again and again. */
struct holdings {
    VECTOR(struct links) links;     /* of the subject, then of its groups; none is empty */
    VECTOR(struct held_role) roles; /* each once, the unscoped first */
    bool super_admin;
    struct symbol_set role_names;
};

/* `subject` may be a user, a service or a group. `implied` is a role to add unassigned, or 0. */
void holdings_collect(struct holdings *holdings, const struct model *model, symbol subject,
                      symbol tenant, int64_t now, symbol implied);
/* One role and all that it inherits. */
void holdings_of_role(struct holdings *holdings, const struct model *model, symbol role,
                      symbol tenant);
void holdings_free(struct holdings *holdings);

/* Adds the tenants in which a subject, or one of its groups, has any assignment. */
void subject_tenants(const struct model *model, symbol subject, struct symbol_set *tenants);
/* The eligible assignment that lets a user elevate to a role and ends last, or NULL. */
const struct assignment *subject_eligibility(const struct model *model, symbol subject, symbol role,
                                             symbol tenant, int64_t now);

/* One whose enrolment is not confirmed yet does not count. */
static inline bool user_has_second_factor(const struct user *user)
{
    return user->totp_secret != NULL;
}

/* A role that the user holds, in any tenant, and that requires a second factor; or 0. */
symbol role_requiring_totp(const struct model *model, const struct user *user, int64_t now);

/* Adds a resource and all above it, nearest first. */
void resource_ancestry(const struct model *model, symbol resource, symbol tenant,
                       struct symbol_set *ancestry);
