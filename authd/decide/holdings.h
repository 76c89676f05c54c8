/* Which roles a subject holds in a tenant, and how it came by each. */
#pragma once

#include "authd/model/model.h"
#include "authd/model/symbol_set.h"
#include "common/memory.h"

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
/* A role that the user holds, in any tenant, and that requires a second factor; or 0. */
symbol role_requiring_totp(const struct model *model, const struct user *user, int64_t now);

/* Adds a resource and all above it, nearest first. */
void resource_ancestry(const struct model *model, symbol resource, symbol tenant,
                       struct symbol_set *ancestry);
