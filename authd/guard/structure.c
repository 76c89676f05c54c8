#include "authd/guard/structure.h"

#include "common/text.h"

/* Adds the tenants in which some assignment leads to the role. */
static void add_tenants_using(const struct model *model, symbol name, struct symbol_set *tenants)
{
    CLEANUP(symbol_set_free) struct symbol_set heirs = {0};

    symbol_set_add(&heirs, name);
    for (size_t known = 0; known < heirs.count;) {
        known = heirs.count;
        MODEL_EACH (model, KIND_ROLE, struct role, role)
            for (size_t i = 0; i < role->inherits.count; i++)
                if (symbol_set_has(&heirs, role->inherits.items[i]))
                    symbol_set_add(&heirs, role->name);
    }
    MODEL_EACH (model, KIND_ASSIGNMENT, struct assignment, assignment)
        if (assignment->tenant && symbol_set_has(&heirs, assignment->role))
            symbol_set_add(tenants, assignment->tenant);
}

static void find_reach(const struct guard *guard, symbol role, struct symbol_set *tenants)
{
    symbol_set_add(tenants, SYMBOL_DEFAULT_TENANT);
    if (model_count(guard->before, KIND_TENANT) + model_count(guard->after, KIND_TENANT) == 0)
        return;
    add_tenants_using(guard->before, role, tenants);
    add_tenants_using(guard->after, role, tenants);
}

static bool has_privilege(const struct privileges *privileges, const struct privilege *wanted)
{
    for (size_t i = 0; i < privileges->list.count; i++)
        if (text_equal(privileges->list.items[i].pattern, wanted->pattern) &&
            privileges->list.items[i].scoped == wanted->scoped)
            return true;
    return false;
}

/*
 * Requires what one version of a role has and the other lacks. Stops an admin from adding `login:*`
 * to a role that it holds, or making that role inherit one for which an allow rule exists.
 */
static int require_difference(struct guard *guard, const struct privileges *version,
                              const struct privileges *other, enum direction direction)
{
    int r = 0;

    for (size_t i = 0; i < version->list.count && r == 0; i++)
        if (!has_privilege(other, &version->list.items[i]))
            r = require_privilege(guard, version->tenant,
                                  (struct requirement){version->list.items[i].pattern,
                                                       .until = direction == GIVING ? FOREVER : 0,
                                                       .recipient = version});
    for (size_t i = 0; i < version->names.count && r == 0; i++) {
        symbol name = version->names.items[i];
        bool vanishes = name == version->subject && !model_role(other->model, name, other->tenant);
        if (vanishes || !symbol_set_has(&other->names, name))
            r = require_rules_of(guard, version->subject, name, version->tenant, direction);
    }
    return r;
}

static int guard_role_in(struct guard *guard, symbol role, symbol tenant, bool whole)
{
    CLEANUP(privileges_free) struct privileges old = {.model = guard->before, .now = guard->now};
    CLEANUP(privileges_free) struct privileges new = {.model = guard->after, .now = guard->now};
    int r = 0;

    privileges_collect(&old, role, tenant);
    privileges_collect(&new, role, tenant);
    for (size_t i = 0; whole && i < old.list.count && r == 0; i++)
        r = require_privilege(guard, tenant,
                              (struct requirement){old.list.items[i].pattern, .recipient = &old});
    if (r == 0 && old.require_totp != new.require_totp)
        r = require_second_factor(guard, role, tenant, new.require_totp ? GIVING : TAKING);
    if (r == 0)
        r = require_difference(guard, &new, &old, GIVING);
    return r < 0 ? r : require_difference(guard, &old, &new, TAKING);
}

int guard_role(struct guard *guard, const struct role *old, const struct role *new)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    const struct role *role = new ? new : old;
    int r = 0;

    if (role->tenant)
        symbol_set_add(&tenants, role->tenant);
    else if (old)
        find_reach(guard, role->name, &tenants);
    else /* an assignment of a new role is a change of its own, and is judged in its tenant */
        symbol_set_add(&tenants, SYMBOL_DEFAULT_TENANT);

    /*
     * In the role's own tenant the actor must hold all that it gives, so a help desk cannot edit
     * the role of its superiors. In the tenants that only use a shared role, the difference counts.
     */
    for (size_t i = 0; i < tenants.count && r == 0; i++)
        r = guard_role_in(guard, role->name, tenants.items[i], i == 0);
    return r;
}

/* Stops an admin from listing its own role among the default roles of login:sshd. */
static int guard_default_roles(struct guard *guard, const struct permission *version,
                               const struct permission *other, int64_t until)
{
    int r = 0;

    for (size_t i = 0; version && i < version->default_roles.count && r == 0; i++) {
        CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
        symbol role = version->default_roles.items[i];

        if (!other || !symbols_contain(other->default_roles, role))
            find_reach(guard, role, &tenants);
        for (size_t j = 0; j < tenants.count && r == 0; j++)
            r = require_privilege(guard, tenants.items[j],
                                  (struct requirement){symbol_text(version->name), .until = until});
    }
    return r;
}

int guard_permission(struct guard *guard, const struct permission *old,
                     const struct permission *new)
{
    if (!permission_is_reserved(symbol_text(new ? new->name : old->name)))
        return 0;

    int r = guard_default_roles(guard, new, old, FOREVER);
    return r < 0 ? r : guard_default_roles(guard, old, new, 0);
}

/*
 * Judges the rules on the ancestors that a resource gains or loses. Stops an admin from moving
 * host/db under site/lab, where it may log in, or out of site/closed, where nobody may.
 */
static int guard_ancestors(struct guard *guard, const struct resource *resource,
                           const struct symbol_set *these, const struct symbol_set *but_not,
                           enum direction direction)
{
    MODEL_EACH (direction == GIVING ? guard->after : guard->before, KIND_RULE, struct rule, rule) {
        if (!rule->resource || !symbol_set_has(these, rule->resource) ||
            symbol_set_has(but_not, rule->resource))
            continue;

        int r =
            require_rule(guard, rule->subject, rule, resource->tenant, resource->name, direction);
        if (r < 0) {
            error_prefix(guard->error, "that moves a host %s the rule %s: ",
                         direction == GIVING ? "under" : "out of", symbol_text(rule->record.key));
            return r;
        }
    }
    return 0;
}

int guard_resource(struct guard *guard, const struct resource *old, const struct resource *new)
{
    CLEANUP(symbol_set_free) struct symbol_set was = {0};
    CLEANUP(symbol_set_free) struct symbol_set will_be = {0};

    /* No host is below a new resource yet. Moving one there is a change of its own. */
    if (!old && !(new &&text_after(symbol_text(new->name), "host/")))
        return 0;

    const struct resource *resource = new ? new : old;
    resource_ancestry(guard->before, resource->name, resource->tenant, &was);
    if (new)
        resource_ancestry(guard->after, resource->name, resource->tenant, &will_be);
    int r = guard_ancestors(guard, resource, &will_be, &was, GIVING);
    return r < 0 ? r : guard_ancestors(guard, resource, &was, &will_be, TAKING);
}

/*
 * A rule that names a reserved permission takes that permission even while it affects nobody. Stops
 * an admin from writing `allow me login:*` today, and waiting for a scoped role to come along.
 */
static int require_named(struct guard *guard, const struct rule *rule, symbol tenant)
{
    CLEANUP(privileges_free) struct privileges theirs = {.model = guard->after, .now = guard->now};
    int r = 0;

    privileges_collect(&theirs, rule->subject, tenant);
    for (size_t i = 0; i < rule->permissions.count && r == 0; i++)
        if (permission_is_reserved(symbol_text(rule->permissions.items[i])))
            r = require_privilege(guard, tenant,
                                  (struct requirement){symbol_text(rule->permissions.items[i]),
                                                       rule->resource, .recipient = &theirs});
    return r;
}

static int guard_one_rule(struct guard *guard, const struct rule *rule, enum direction direction)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    bool widens = rule->deny == (direction == TAKING);
    int r = 0;

    if (rule->tenant == SYMBOL_EVERY_TENANT)
        tenants_add_all(guard->before, &tenants);
    else
        symbol_set_add(&tenants, rule->tenant);
    for (size_t i = 0; i < tenants.count && r == 0; i++) {
        if (widens && rule_in_force(rule, tenants.items[i], guard->now))
            r = require_named(guard, rule, tenants.items[i]);
        if (r == 0)
            r = require_rule(guard, rule->subject, rule, tenants.items[i], rule->resource,
                             direction);
    }
    return r;
}

int guard_rule(struct guard *guard, const struct rule *old, const struct rule *new)
{
    int r = old ? guard_one_rule(guard, old, TAKING) : 0;

    return r < 0 || !new ? r : guard_one_rule(guard, new, GIVING);
}
