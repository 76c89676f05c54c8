#include "authd/guard/requirements.h"

#include "authd/guard/local_privilege.h"
#include "authd/guard/patterns.h"
#include "authd/model/schema.h"
#include "common/text.h"
#include "common/timestamp.h"

#define PRIVILEGES(name, guard, of_model) \
    CLEANUP(privileges_free) struct privileges name = {.model = (of_model), .now = (guard)->now}

struct guard guard_begin(const struct model *before, const struct model *after, symbol actor,
                         struct error *error)
{
    int64_t now = timestamp_now();

    return (struct guard){before, after, actor, now, error, .own = {.model = before, .now = now}};
}

void guard_end(struct guard *guard)
{
    privileges_free(&guard->own);
}

void tenants_add_all(const struct model *model, struct symbol_set *tenants)
{
    symbol_set_add(tenants, SYMBOL_DEFAULT_TENANT);
    MODEL_EACH (model, KIND_TENANT, struct tenant, tenant)
        symbol_set_add(tenants, tenant->name);
}

static const struct privileges *own_privileges(struct guard *guard, symbol tenant)
{
    if (guard->own.tenant != tenant)
        privileges_collect(&guard->own, guard->actor, tenant);
    return &guard->own;
}

int require_privilege(struct guard *guard, symbol tenant, struct requirement wanted)
{
    const struct privileges *own = own_privileges(guard, tenant);
    char actor[SUBJECT_SIZE];

    /*
     * Only rbac/ permissions must be held for as long as they are given. An admin for an hour may
     * give a new colleague a login for good, but a permanent admin role could be handed back.
     */
    wanted.any_term = !guard->comparing_self && !text_after(wanted.pattern, "rbac/");
    if (privileges_meet(own, &wanted))
        return 0;

    wanted.any_term = true;
    subject_format(guard->actor, actor);
    if (privileges_meet(own, &wanted))
        return error_set_reason(
            guard->error, -EACCES, "escalation",
            "%s holds %s in tenant %s for a limited time, and cannot hand it on "
            "for longer",
            actor, wanted.pattern, symbol_text(tenant));
    return error_set_reason(guard->error, -EACCES, "escalation",
                            "that takes %s%s%s in tenant %s, which %s does not hold",
                            wanted.pattern, wanted.resource ? " on " : "",
                            wanted.resource ? symbol_text(wanted.resource) : "",
                            symbol_text(tenant), actor);
}

static int require_super_admin(struct guard *guard, int64_t until)
{
    int64_t own_until = own_privileges(guard, SYMBOL_DEFAULT_TENANT)->super_admin_until;
    char actor[SUBJECT_SIZE];

    if (own_until && own_until >= until)
        return 0;
    return error_set_reason(guard->error, -EACCES, "escalation",
                            own_until
                                ? "%s is super_admin for a limited time, and cannot hand that "
                                  "on for longer"
                                : "that takes super_admin, which %s is not",
                            subject_format(guard->actor, actor));
}

/* Requires the part of `wanted` that a rule's patterns match. */
static int require_overlap(struct guard *guard, symbol tenant, struct requirement wanted,
                           const struct rule *rule)
{
    struct symbols patterns = rule_patterns(rule);
    const char *whole = wanted.pattern;
    char both[PATTERN_SIZE];
    int r = 0;

    wanted.pattern = both;
    wanted.until = earlier(wanted.until, end_of(rule->until));
    for (size_t i = 0; i < patterns.count && r == 0; i++)
        if (pattern_meet(symbol_text(patterns.items[i]), whole, both))
            r = require_privilege(guard, tenant, wanted);
    return r;
}

/* A scoped privilege reaches as far as its holder's allow rules do, and is required only there. */
static int require_scopes(struct guard *guard, const struct privileges *theirs,
                          struct requirement wanted)
{
    for (size_t i = 0; i < theirs->names.count; i++) {
        struct links rules = model_links(theirs->model, theirs->names.items[i], KIND_RULE);
        for (size_t j = 0; j < rules.count; j++) {
            const struct rule *rule = (const void *)rules.items[j].record;
            if (rule->deny || !rule_in_force(rule, theirs->tenant, guard->now))
                continue;

            struct requirement here = wanted;
            here.resource = rule->resource;
            here.dormant |=
                guard->comparing_self && !symbol_set_has(&theirs->active, rule->subject);
            int r = require_overlap(guard, theirs->tenant, here, rule);
            if (r < 0 && resources_share_a_host(theirs->model, theirs->tenant, rule->resource, 0))
                return r;
        }
    }
    return 0;
}

static int require_privileges(struct guard *guard, const struct privileges *theirs, int64_t until)
{
    int r = 0;

    for (size_t i = 0; i < theirs->list.count && r == 0; i++) {
        const struct privilege *privilege = &theirs->list.items[i];
        const struct requirement wanted = {
            privilege->pattern, .until = earlier(until, privilege->until),
            .dormant = guard->comparing_self && privilege->dormant, .recipient = theirs};

        r = privilege->scoped ? require_scopes(guard, theirs, wanted)
                              : require_privilege(guard, theirs->tenant, wanted);
    }
    return r;
}

/* What an account has apart from its roles. None of it can change by the account's own write. */
static int require_unlisted(struct guard *guard, const struct privileges *theirs, int64_t until)
{
    const union any_record *account = model_get(theirs->model, theirs->subject);
    enum kind kind = account ? account->record.kind : 0;

    /* Stops an admin from setting the password of an account that sudoers names, and using it. */
    if (kind == KIND_USER && account->user.protected)
        return error_set_reason(guard->error, -EACCES, "protected",
                                "it is protected, so only root may change it");
    /* The same for a user whom /etc/group lists in sudo or docker. */
    if (kind == KIND_USER && user_may_be_privileged(theirs->model, &account->user))
        return require_privilege(guard, SYMBOL_DEFAULT_TENANT,
                                 (struct requirement){LOCAL_PRIVILEGE, .until = until});
    /* Stops an admin from editing the catalogue with the API key of a service that may. */
    if (kind == KIND_SERVICE && account->service.namespaces.count > 0)
        return require_privilege(
            guard, SYMBOL_DEFAULT_TENANT,
            (struct requirement){"rbac/permission:write", .until = until, .recipient = theirs});
    return 0;
}

/* `theirs` is an account's, in `default`. */
static int require_host_wide(struct guard *guard, const struct privileges *theirs, int64_t until)
{
    int r = guard->comparing_self ? 0 : require_unlisted(guard, theirs, until);

    if (r == 0 && theirs->super_admin && (!guard->comparing_self || theirs->super_admin_until))
        r = require_super_admin(
            guard, theirs->super_admin_until ? earlier(until, theirs->super_admin_until) : until);
    return r < 0 ? r : require_privileges(guard, theirs, until);
}

int require_account_in_default(struct guard *guard, symbol account)
{
    PRIVILEGES(theirs, guard, guard->before);

    privileges_collect(&theirs, account, SYMBOL_DEFAULT_TENANT);
    return require_host_wide(guard, &theirs, 0);
}

int require_account(struct guard *guard, const struct model *model, symbol account, int64_t until)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    PRIVILEGES(theirs, guard, model);

    privileges_collect(&theirs, account, SYMBOL_DEFAULT_TENANT);
    symbol_set_add(&tenants, SYMBOL_DEFAULT_TENANT);
    subject_tenants(model, account, &tenants);
    if (theirs.super_admin)
        tenants_add_all(model, &tenants);

    int r = require_host_wide(guard, &theirs, until);
    for (size_t i = 1; i < tenants.count && r == 0; i++) {
        privileges_collect(&theirs, account, tenants.items[i]);
        r = require_privileges(guard, &theirs, until);
    }
    return r;
}

/* A rule that begins or ceases to apply somewhere. */
struct rule_change {
    const struct rule *rule;
    symbol holder, tenant, resource;
    bool widens; /* an allow rule begins, or a deny rule ceases */
};

static struct requirement change_requirement(const struct rule_change *change, const char *pattern,
                                             int64_t until, const struct privileges *recipient)
{
    return (struct requirement){pattern, change->resource, change->widens ? until : 0,
                                .recipient = recipient,
                                .lifted = change->widens ? change->rule : NULL};
}

/*
 * A tenant's admin may deny `everyone` something there, although that includes the super_admins,
 * since they can remove the rule. A deny that takes rbac/rule:write from them, or that is aimed at
 * one of them, would put the tenant's admin on top.
 */
static bool change_spares_super_admins(const struct rule_change *change)
{
    return !change->rule->deny ||
           (change->holder == SYMBOL_EVERYONE &&
            (change->resource || !rule_overlaps(change->rule, "rbac/rule:write")));
}

static int require_change_for(struct guard *guard, const struct rule_change *change,
                              struct privileges *theirs, symbol account)
{
    int r = 0;

    privileges_collect(theirs, account, change->tenant);
    if (!symbol_set_has(&theirs->names, change->holder))
        return 0;
    /* A super_admin for an hour keeps its other roles afterwards, so those are still judged. */
    bool spared = theirs->super_admin_until && change_spares_super_admins(change);
    if (spared && theirs->super_admin_until == FOREVER)
        return 0;
    if (theirs->super_admin && !change_spares_super_admins(change))
        r = require_super_admin(guard, 0);

    for (size_t i = 0; i < theirs->list.count && r == 0; i++) {
        const struct privilege *privilege = &theirs->list.items[i];
        if ((change->rule->deny || privilege->scoped) && !(spared && privilege->of_super_admin))
            r = require_overlap(
                guard, change->tenant,
                change_requirement(change, privilege->pattern, privilege->until, theirs),
                change->rule);
    }
    return r;
}

static int require_change_in(struct guard *guard, const struct rule_change *change,
                             const struct model *model)
{
    static const enum kind accounts[] = {KIND_USER, KIND_SERVICE};
    enum kind kind = symbol_kind(change->holder);
    PRIVILEGES(theirs, guard, model);

    int r = require_change_for(guard, change, &theirs, change->holder);
    if (kind == KIND_USER || kind == KIND_SERVICE)
        return r;
    for (size_t i = 0; i < ARRAY_SIZE(accounts); i++)
        for (const struct record *account = model_next(model, accounts[i], NULL); account && r == 0;
             account = model_next(model, accounts[i], account))
            r = require_change_for(guard, change, &theirs, account->key);
    return r;
}

int require_rule(struct guard *guard, symbol holder, const struct rule *rule, symbol tenant,
                 symbol resource, enum direction direction)
{
    const struct rule_change change = {rule, holder, tenant, resource,
                                       rule->deny == (direction == TAKING)};

    if (!rule_in_force(rule, tenant, guard->now) ||
        (!rule_overlaps(rule, EVERY_LOGIN) && !rule_overlaps(rule, EVERY_ADMIN_RIGHT)))
        return 0;

    /* A shortcut: an actor who holds all that the rule covers is not compared with each account. */
    if ((!rule->deny || own_privileges(guard, tenant)->super_admin_until) &&
        require_overlap(guard, tenant, change_requirement(&change, EVERY_LOGIN, FOREVER, NULL),
                        rule) == 0 &&
        require_overlap(guard, tenant,
                        change_requirement(&change, EVERY_ADMIN_RIGHT, FOREVER, NULL), rule) == 0)
        return 0;
    if (!resources_share_a_host(guard->before, tenant, resource, 0) &&
        !resources_share_a_host(guard->after, tenant, resource, 0))
        return 0;

    int r = require_change_in(guard, &change, guard->before);
    return r < 0 ? r : require_change_in(guard, &change, guard->after);
}

int require_rules_of(struct guard *guard, symbol holder, symbol name, symbol tenant,
                     enum direction direction)
{
    const struct model *model = direction == GIVING ? guard->after : guard->before;
    struct links rules = model_links(model, name, KIND_RULE);
    int r = 0;

    for (size_t i = 0; i < rules.count && r == 0; i++) {
        const struct rule *rule = (const void *)rules.items[i].record;
        CLEANUP(symbol_set_free) struct symbol_set tenants = {0};

        if (tenant == SYMBOL_EVERY_TENANT && rule->tenant == SYMBOL_EVERY_TENANT)
            tenants_add_all(model, &tenants);
        else
            symbol_set_add(&tenants, tenant == SYMBOL_EVERY_TENANT ? rule->tenant : tenant);
        for (size_t j = 0; j < tenants.count && r == 0; j++)
            r = require_rule(guard, holder, rule, tenants.items[j], rule->resource, direction);
    }
    return r;
}

/*
 * Stops a tenant's admin from locking the host's admin out by assigning a role with require_totp,
 * and from weakening a stronger account by taking such a role away.
 */
static int require_second_factor_of(struct guard *guard, const struct user *user,
                                    enum direction direction)
{
    int r = 0;

    if (!user || user->name == guard->actor)
        return 0;
    if (direction == GIVING && !user_has_second_factor(user))
        r = require_privilege(guard, SYMBOL_DEFAULT_TENANT,
                              (struct requirement){.pattern = "rbac/user:write"});
    if (r == 0)
        r = require_account(guard, guard->before, user->name, 0);
    if (r < 0)
        error_prefix(guard->error,
                     "require_totp would change how %s signs in: ", symbol_text(user->name));
    return r;
}

int require_second_factor(struct guard *guard, symbol holder, symbol tenant,
                          enum direction direction)
{
    PRIVILEGES(theirs, guard, direction == GIVING ? guard->after : guard->before);

    if (symbol_kind(holder) == KIND_SERVICE)
        return 0;
    if (symbol_kind(holder) == KIND_USER)
        return require_second_factor_of(guard, model_get(guard->before, holder), direction);
    MODEL_EACH (guard->before, KIND_USER, struct user, user) {
        privileges_collect(&theirs, user->name, tenant);
        int r = symbol_set_has(&theirs.names, holder)
                    ? require_second_factor_of(guard, user, direction)
                    : 0;
        if (r < 0)
            return r;
    }
    return 0;
}

int require_role(struct guard *guard, symbol holder, symbol role, symbol tenant, int64_t until,
                 enum direction direction)
{
    const struct model *model = direction == GIVING ? guard->after : guard->before;
    PRIVILEGES(carried, guard, model);
    PRIVILEGES(theirs, guard, model);
    int r = 0;

    privileges_collect(&carried, role, tenant);
    if (carried.require_totp)
        r = require_second_factor(guard, holder, tenant, direction);
    if (carried.list.count > 0)
        privileges_collect(&theirs, holder, tenant);
    /*
     * A scoped role is required without its scope. Otherwise an admin of one lab could assign it to
     * somebody who has an allow rule for all hosts.
     */
    for (size_t i = 0; i < carried.list.count && r == 0; i++)
        r = require_privilege(guard, tenant,
                              (struct requirement){carried.list.items[i].pattern, .until = until,
                                                   .recipient = &theirs});
    for (size_t i = 0; i < carried.names.count && r == 0; i++)
        if (carried.names.items[i] != SYMBOL_EVERYONE)
            r = require_rules_of(guard, holder, carried.names.items[i], tenant, direction);
    return r;
}

int require_assignment(struct guard *guard, symbol holder, const struct assignment *assignment,
                       enum direction direction)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    int64_t until = direction == GIVING ? end_of(assignment->until) : 0;
    int r = 0;

    /*
     * The next sync gives such a role back. Stops an admin for an hour from taking it from a
     * permanent admin, and putting its own ssh key on that account meanwhile.
     */
    if (assignment_is_upstream(assignment))
        until = FOREVER;
    if (assignment->role == SYMBOL_SUPER_ADMIN || !assignment->tenant) {
        r = require_super_admin(guard, until);
        tenants_add_all(guard->before, &tenants);
    } else {
        symbol_set_add(&tenants, assignment->tenant);
    }
    for (size_t i = 0; i < tenants.count && r == 0; i++)
        r = require_role(guard, holder, assignment->role, tenants.items[i], until, direction);
    return r;
}
