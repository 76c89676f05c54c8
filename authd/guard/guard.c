/*
 * The delegation guard. For any actor but root it stops three kinds of attack:
 *  - Giving what one lacks. A tenant's admin without a shell assigns itself a role with `login:*`.
 *    So whatever reserved permission a change gives or takes away, the actor must hold: in that
 *    tenant, on those hosts, and for rbac/ permissions at least as long.
 *  - Taking over a stronger account. A help desk sets an admin's password, and logs in with it. So
 *    an account that holds more than the actor, or holds it for longer, gets no credential from it.
 *  - Gaining in steps that are each allowed. An admin for an hour joins a group that has its login
 *    for good. So the actor may come out of a write with no more rights, time or tenants.
 */
#include "authd/guard/guard.h"

#include <stdio.h>

#include "authd/decide/evaluate.h"
#include "authd/guard/local_privilege.h"
#include "authd/guard/requirements.h"
#include "authd/guard/structure.h"
#include "authd/local/accounts.h"
#include "authd/model/schema.h"
#include "common/text.h"

#define GUARD(name, ...) CLEANUP(guard_end) struct guard name = guard_begin(__VA_ARGS__)

static int require_write(const struct guard *guard, enum kind kind, symbol tenant)
{
    char permission[PERMISSION_MAX_SIZE + 1], actor[SUBJECT_SIZE];
    /* Only super_admin has rights in a tenant that this very write creates. */
    bool everywhere = !model_has_tenant(guard->before, tenant);

    snprintf(permission, sizeof(permission), "rbac/%s:write", schema_of(kind)->name);
    if (subject_may(guard->before, guard->actor, permission,
                    everywhere ? SYMBOL_EVERY_TENANT : tenant))
        return 0;
    subject_format(guard->actor, actor);
    if (tenant == SYMBOL_EVERY_TENANT)
        return error_set_reason(guard->error, -EACCES, "not_permitted",
                                "%s needs super_admin to act on every tenant", actor);
    return error_set_reason(guard->error, -EACCES, "not_permitted", "%s needs %s in tenant %s",
                            actor, permission, symbol_text(tenant));
}

static symbol governing_tenant(const struct record *record)
{
    symbol tenant = record_tenant(record);

    /* All tenants share the paths: a tenant's admin could open /admin/x below another's /admin. */
    if (record->kind == KIND_ROUTE)
        return SYMBOL_DEFAULT_TENANT;
    if (record->kind == KIND_ASSIGNMENT && !tenant)
        return SYMBOL_EVERY_TENANT;
    return tenant ? tenant : SYMBOL_DEFAULT_TENANT;
}

static int refuse_own(const struct guard *guard, const char *deed)
{
    return error_set_reason(guard->error, -EACCES, "own_account",
                            "you cannot %s your own account; ask another admin or root", deed);
}

/* What a change does to an account, and so how much of that account's rights the actor needs. */
enum account_effect {
    /*
     * Disabling, deleting, an earlier expiry. Only `default` is compared, or a tenant's admin could
     * shield anybody from the host's admins by giving them one role in its tenant.
     */
    CLOSING,
    EDITING,
    /*
     * It could let the actor act as the account, now or later. Whoever does so for one minute can
     * use the account's rights to make permanent ones, so the actor must hold them for as long.
     */
    OPENING,
};

static int require_other_account(struct guard *guard, symbol account, enum account_effect change)
{
    char name[SUBJECT_SIZE];

    if (account == guard->actor)
        return 0;

    int r = change == CLOSING
                ? require_account_in_default(guard, account)
                : require_account(guard, guard->before, account, change == OPENING ? FOREVER : 0);
    if (r < 0)
        error_prefix(guard->error, "%s is the stronger account: ", subject_format(account, name));
    return r;
}

/*
 * Joining a group is getting its roles and rules, and leaving is losing them, denies included.
 * `holder` is a member that joins or leaves, or the group itself for all of its members.
 */
static int guard_membership(struct guard *guard, symbol holder, symbol group,
                            enum direction direction)
{
    const struct model *model = direction == GIVING ? guard->after : guard->before;
    struct links assignments = model_links(model, group, KIND_ASSIGNMENT);

    int r = require_write(guard, KIND_GROUP, SYMBOL_DEFAULT_TENANT);
    for (size_t i = 0; i < assignments.count && r == 0; i++)
        r = require_assignment(guard, holder, (const void *)assignments.items[i].record, direction);
    if (r == 0)
        r = require_rules_of(guard, holder, group, SYMBOL_EVERY_TENANT, direction);
    /* Stops a help desk from joining wheel, which has no role here but is in sudoers. */
    if (r == 0 && group_may_be_privileged(group))
        r = require_privilege(
            guard, SYMBOL_DEFAULT_TENANT,
            (struct requirement){LOCAL_PRIVILEGE, .until = direction == GIVING ? FOREVER : 0});
    if (r < 0 && holder != group)
        error_prefix(guard->error, "membership of %s: ", symbol_text(group));
    return r;
}

static int guard_memberships(struct guard *guard, symbol user, struct symbols these,
                             struct symbols but_not, enum direction direction)
{
    int r = 0;

    for (size_t i = 0; i < these.count && r == 0; i++)
        if (!symbols_contain(but_not, these.items[i]))
            r = guard_membership(guard, user, these.items[i], direction);
    return r;
}

/* Any field that is not named here opens, so that a new field fails closed. */
static enum account_effect classify_user_change(const struct user *old, const struct user *new)
{
    if (!new)
        return CLOSING;

    struct user harmless = *old;
    harmless.groups = new->groups; /* judged by guard_memberships() */
    harmless.session_epoch = new->session_epoch;
    harmless.disabled |= new->disabled;
    if (end_of(new->expires) < end_of(old->expires))
        harmless.expires = new->expires;
    if (record_equal(&harmless.record, &new->record))
        return CLOSING;
    harmless.full_name = new->full_name;
    return record_equal(&harmless.record, &new->record) ? EDITING : OPENING;
}

static int guard_own_profile(const struct guard *guard, const struct user *old,
                             const struct user *new)
{
    if (!new || new->disabled)
        return refuse_own(guard, new ? "disable" : "delete");
    return old->expires != new->expires ? refuse_own(guard, "change the expiry of") : 0;
}

static int guard_profile(struct guard *guard, const struct user *old, const struct user *new)
{
    int r = require_write(guard, KIND_USER, SYMBOL_DEFAULT_TENANT);
    if (r < 0)
        return r;
    /* An ID is a key to files: gid 27 is sudo, and a colleague's uid owns that home. */
    if (new && (old ? old->uid != new->uid || old->gid != new->gid : new->gid != new->uid))
        return error_set_reason(guard->error, -EACCES, "not_permitted",
                                "only root may choose a uid or a gid");
    /* Setting it is root's too, or any admin could put an account of its own out of reach. */
    if (new &&new->protected != (old && old->protected))
        return error_set_reason(guard->error, -EACCES, "protected",
                                "only root may set or clear 'protected'");
    if (!old)
        return 0;
    if (old->name == guard->actor)
        return guard_own_profile(guard, old, new);

    r = require_other_account(guard, old->name, classify_user_change(old, new));
    /*
     * A later expiry lengthens all of the account's rights. Stops an admin for a week from taking
     * over one who expires tomorrow, and removing that expiry.
     */
    if (r == 0 && new &&end_of(new->expires) > end_of(old->expires))
        r = require_account(guard, guard->after, new->name, FOREVER);
    return r;
}

static int guard_user(struct guard *guard, const struct user *old, const struct user *new)
{
    if (!new)
        return guard_profile(guard, old, NULL);

    struct symbols old_groups = old ? old->groups : (struct symbols){0};
    struct user regrouped = *new;
    regrouped.groups = old_groups;

    /* Membership is stored with the user, but takes rbac/group:write and not rbac/user:write. */
    bool only_groups = old && record_equal(&old->record, &regrouped.record);
    int r = only_groups ? 0 : guard_profile(guard, old, new);
    if (r == 0)
        r = guard_memberships(guard, new->name, new->groups, old_groups, GIVING);
    return r < 0 ? r : guard_memberships(guard, new->name, old_groups, new->groups, TAKING);
}

static int guard_group(struct guard *guard, const struct group *old, const struct group *new)
{
    if (old && new && old->gid != new->gid)
        return error_set_reason(guard->error, -EACCES, "not_permitted",
                                "only root may choose a gid");
    return new ? 0 : guard_membership(guard, old->name, old->name, TAKING);
}

static enum account_effect classify_service_change(const struct service *old,
                                                   const struct service *new)
{
    if (!new)
        return CLOSING;
    /* Stops an admin from binding a stronger service to a Unix user that it controls. */
    if (!text_equal(old->unix_user, new->unix_user) || (old->disabled && !new->disabled))
        return OPENING;

    struct service disabled = *old;
    disabled.disabled = true;
    return record_equal(&disabled.record, &new->record) ? CLOSING : EDITING;
}

static int guard_service(struct guard *guard, const struct service *old, const struct service *new)
{
    if (old && old->name == guard->actor && (!new || new->disabled))
        return refuse_own(guard, new ? "disable" : "delete");

    int r = old ? require_other_account(guard, old->name, classify_service_change(old, new)) : 0;
    if (r < 0 || !new)
        return r;

    /* Stops an admin from editing the catalogue through a service that it gave a namespace. */
    struct service same_namespaces = *new;
    same_namespaces.namespaces = old ? old->namespaces : (struct texts){0};
    if (!record_equal(&same_namespaces.record, &new->record))
        r = require_write(guard, KIND_PERMISSION, SYMBOL_DEFAULT_TENANT)
                ?: require_privilege(
                       guard, SYMBOL_DEFAULT_TENANT,
                       (struct requirement){"rbac/permission:write", .until = FOREVER});

    /* Binding a service to a user's name concerns whom that user's processes are taken for. */
    const struct user *bound = model_find(guard->before, KIND_USER, new->unix_user);
    if (r == 0 && bound && !(old && text_equal(old->unix_user, new->unix_user)))
        r = require_other_account(guard, bound->name, EDITING);
    return r;
}

/*
 * A key's own expiry is no limit: with a ten-minute key for a permanent admin service, an admin for
 * an hour could assign itself a permanent role.
 */
static int guard_api_key(struct guard *guard, const struct api_key *old, const struct api_key *new)
{
    return new ? require_other_account(guard, new->service, OPENING)
               : require_other_account(guard, old->service, CLOSING);
}

static int guard_assignment(struct guard *guard, const struct assignment *old,
                            const struct assignment *new)
{
    int r = old ? require_assignment(guard, old->subject, old, TAKING) : 0;

    return r < 0 || !new ? r : require_assignment(guard, new->subject, new, GIVING);
}

/*
 * Whatever a directory gives in a tenant comes back once a tenant has that name again. Stops an
 * admin from deleting acme, putting an ssh key on its former admin, and adding acme anew.
 */
static int guard_tenant_deletion(struct guard *guard, symbol tenant)
{
    MODEL_EACH (guard->before, KIND_ASSIGNMENT, struct assignment, assignment) {
        int r = assignment->tenant == tenant && assignment_is_upstream(assignment)
                    ? require_assignment(guard, assignment->subject, assignment, TAKING)
                    : 0;
        if (r < 0)
            return r;
    }
    return 0;
}

/* A shortcut: a permanent super_admin at whom no deny rule is aimed holds all that there is. */
static bool is_unlimited(struct guard *guard)
{
    struct privileges *own = &guard->own;

    privileges_collect(own, guard->actor, SYMBOL_DEFAULT_TENANT);
    for (size_t i = 0; i < own->names.count; i++) {
        symbol name = own->names.items[i];
        struct links rules = model_links(guard->before, name, KIND_RULE);
        for (size_t j = 0; binds_super_admin(name) && j < rules.count; j++)
            if (((const struct rule *)rules.items[j].record)->deny)
                return false;
    }
    return own->super_admin_until == FOREVER;
}

static int guard_record(struct guard *guard, const void *old, const void *new)
{
    const struct record *record = new ? new : old;

    if (record->kind == KIND_USER)
        return guard_user(guard, old, new);

    int r = require_write(guard, record->kind, governing_tenant(record));
    if (r < 0)
        return r;
    switch (record->kind) {
    case KIND_TENANT:
        return new || is_unlimited(guard) ? 0 : guard_tenant_deletion(guard, record->key);
    case KIND_ROUTE:
        return 0;
    case KIND_GROUP:
        return guard_group(guard, old, new);
    case KIND_SERVICE:
        return guard_service(guard, old, new);
    case KIND_API_KEY:
        return guard_api_key(guard, old, new);
    case KIND_ASSIGNMENT:
        return is_unlimited(guard) ? 0 : guard_assignment(guard, old, new);
    case KIND_ROLE:
        return is_unlimited(guard) ? 0 : guard_role(guard, old, new);
    case KIND_PERMISSION:
        return is_unlimited(guard) ? 0 : guard_permission(guard, old, new);
    case KIND_RESOURCE:
        return is_unlimited(guard) ? 0 : guard_resource(guard, old, new);
    case KIND_RULE:
        return is_unlimited(guard) ? 0 : guard_rule(guard, old, new);
    default:
        return error_set_reason(guard->error, -EACCES, "not_permitted",
                                "only root may change that");
    }
}

int guard_change(const struct model *before, const struct model *after, symbol actor,
                 const struct record *old, const struct record *new, struct error *error)
{
    GUARD(guard, before, after, actor, error);

    return guard_record(&guard, old, new);
}

int guard_outcome(const struct model *before, const struct model *after, symbol actor,
                  struct error *error)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    GUARD(guard, before, after, actor, error);
    int r = 0;

    if (is_unlimited(&guard))
        return 0;

    /* Stops an admin of groups from entering the tenant acme by joining a group with a role there.
     */
    subject_tenants(before, actor, &tenants);
    size_t known = tenants.count;
    subject_tenants(after, actor, &tenants);
    for (size_t i = known; i < tenants.count && r == 0; i++)
        r = require_write(&guard, KIND_ASSIGNMENT, tenants.items[i]);

    guard.comparing_self = true;
    if (r == 0)
        r = require_account(&guard, after, actor, FOREVER);
    if (r < 0)
        error_prefix(error, "you would gain by this change: ");
    return r;
}

static int guard_outside_write(const struct model *model, symbol actor, symbol account,
                               enum account_effect change, struct error *error)
{
    GUARD(guard, model, model, actor, error);

    int r = local_accounts_refresh(error);
    return r < 0 ? r : require_other_account(&guard, account, change);
}

int guard_closing(const struct model *model, symbol actor, symbol account, struct error *error)
{
    return guard_outside_write(model, actor, account, CLOSING, error);
}

int guard_account(const struct model *model, symbol actor, symbol account, struct error *error)
{
    return guard_outside_write(model, actor, account, EDITING, error);
}

int guard_credentials(const struct model *model, symbol actor, symbol account, struct error *error)
{
    return guard_outside_write(model, actor, account, OPENING, error);
}
