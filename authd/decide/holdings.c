#include "authd/decide/holdings.h"

#include "common/timestamp.h"

static void collect_links(struct holdings *holdings, const struct model *model, symbol subject,
                          int64_t now)
{
    struct holder holder;

    holdings->links.count = 0;
    for (size_t next = 0; holder_next(model, subject, &next, &holder);) {
        struct links links = model_all_links(model, holder.name);
        if (links.count > 0 && !timestamp_passed(holder.until, now))
            VECTOR_PUSH(&holdings->links, links);
    }
}

static void hold(struct holdings *holdings, struct held_role held)
{
    if (symbol_set_add(&holdings->role_names, held.name))
        VECTOR_PUSH(&holdings->roles, held);
}

/* Breadth first and each role once, so a diamond costs no more than its edges. */
static void inherit(struct holdings *holdings, const struct model *model, symbol tenant,
                    size_t first)
{
    for (size_t i = first; i < holdings->roles.count; i++) {
        struct held_role heir = holdings->roles.items[i];
        for (size_t j = 0; heir.role && j < heir.role->inherits.count; j++) {
            symbol name = heir.role->inherits.items[j];
            hold(holdings, (struct held_role){name, heir.scoped, model_role(model, name, tenant),
                                              heir.assignment, (int)i});
        }
    }
}

/* Holds the assigned roles of one scopedness. Returns whether it passed over any of the other. */
static bool hold_assigned(struct holdings *holdings, const struct model *model, symbol tenant,
                          int64_t now, bool scoped)
{
    bool passed_over = false;

    for (size_t i = 0; i < holdings->links.count; i++) {
        struct assignments left = assignments_in(holdings->links.items[i], tenant);

        for (const struct assignment *assignment; (assignment = assignments_take(&left));) {
            if (!assignment_in_force(assignment, now))
                continue;

            const struct role *role = model_role(model, assignment->role, tenant);
            holdings->super_admin |= assignment->role == SYMBOL_SUPER_ADMIN;
            if ((role && role->scoped) == scoped)
                hold(holdings, (struct held_role){assignment->role, scoped, role, assignment, -1});
            else
                passed_over = true;
        }
    }
    return passed_over;
}

static void forget_roles(struct holdings *holdings)
{
    holdings->roles.count = 0;
    holdings->super_admin = false;
    symbol_set_clear(&holdings->role_names);
}

void holdings_collect(struct holdings *holdings, const struct model *model, symbol subject,
                      symbol tenant, int64_t now, symbol implied)
{
    const struct role *implied_role = implied ? model_role(model, implied, tenant) : NULL;

    forget_roles(holdings);
    collect_links(holdings, model, subject, now);

    /* The unscoped first: a role that both kinds lead to is held without a scope. */
    bool any_scoped = hold_assigned(holdings, model, tenant, now, false);
    if (implied_role && !implied_role->scoped)
        hold(holdings, (struct held_role){implied, false, implied_role, NULL, -1});
    inherit(holdings, model, tenant, 0);

    size_t first_scoped = holdings->roles.count;
    if (any_scoped)
        hold_assigned(holdings, model, tenant, now, true);
    if (implied_role && implied_role->scoped)
        hold(holdings, (struct held_role){implied, true, implied_role, NULL, -1});
    inherit(holdings, model, tenant, first_scoped);
}

void holdings_of_role(struct holdings *holdings, const struct model *model, symbol role,
                      symbol tenant)
{
    const struct role *record = model_role(model, role, tenant);

    forget_roles(holdings);
    holdings->links.count = 0;
    holdings->super_admin = role == SYMBOL_SUPER_ADMIN;
    hold(holdings, (struct held_role){role, record && record->scoped, record, NULL, -1});
    inherit(holdings, model, tenant, 0);
}

void holdings_free(struct holdings *holdings)
{
    free(holdings->links.items);
    free(holdings->roles.items);
    symbol_set_free(&holdings->role_names);
    *holdings = (struct holdings){0};
}

void subject_tenants(const struct model *model, symbol subject, struct symbol_set *tenants)
{
    CLEANUP(holdings_free) struct holdings holdings = {0};

    collect_links(&holdings, model, subject, 0);
    for (size_t i = 0; i < holdings.links.count; i++) {
        struct links links = links_of_kind(holdings.links.items[i], KIND_ASSIGNMENT);
        for (size_t j = 0; j < links.count; j++)
            if (links.items[j].order)
                symbol_set_add(tenants, links.items[j].order);
    }
}

const struct assignment *subject_eligibility(const struct model *model, symbol subject, symbol role,
                                             symbol tenant, int64_t now)
{
    CLEANUP(holdings_free) struct holdings holdings = {0};
    const struct assignment *best = NULL;

    collect_links(&holdings, model, subject, now);
    for (size_t i = 0; i < holdings.links.count; i++) {
        struct links links = links_narrow(holdings.links.items[i], KIND_ASSIGNMENT,
                                          role == SYMBOL_SUPER_ADMIN ? 0 : tenant);
        for (size_t j = 0; j < links.count; j++) {
            const struct assignment *offer = (const void *)links.items[j].record;
            if (offer->eligible && offer->role == role && !timestamp_passed(offer->until, now) &&
                (!best || (best->until && (!offer->until || offer->until > best->until))))
                best = offer;
        }
    }
    return best;
}

symbol role_requiring_totp(const struct model *model, const struct user *user, int64_t now)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    CLEANUP(holdings_free) struct holdings holdings = {0};

    subject_tenants(model, user->name, &tenants);
    for (size_t i = 0; i < tenants.count; i++) {
        holdings_collect(&holdings, model, user->name, tenants.items[i], now, 0);
        for (size_t j = 0; j < holdings.roles.count; j++) {
            const struct role *role = holdings.roles.items[j].role;
            if (role && role->require_totp)
                return role->name;
        }
    }
    return 0;
}

void resource_ancestry(const struct model *model, symbol resource, symbol tenant,
                       struct symbol_set *ancestry)
{
    size_t first = ancestry->count;

    if (resource)
        symbol_set_add(ancestry, resource);
    for (size_t i = first; i < ancestry->count; i++) {
        const struct resource *declared = model_resource(model, ancestry->items[i], tenant);
        for (size_t j = 0; declared && j < declared->parents.count; j++)
            symbol_set_add(ancestry, declared->parents.items[j]);
    }
}
