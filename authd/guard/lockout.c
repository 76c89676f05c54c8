#include "authd/guard/lockout.h"

#include "authd/decide/evaluate.h"
#include "authd/guard/patterns.h"
#include "authd/guard/privileges.h"
#include "authd/model/schema.h"
#include "common/settings/auth.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "common/timestamp.h"

/* What it takes to undo a mistake. For each, somebody who had it and a way in must remain. */
static const char *const repairs[] = {"rbac/assignment:write", "rbac/user:write", "rbac/role:write",
                                      "rbac/rule:write"};

/* Losing ssh is a lockout though the console remains, and so is being left with no credential. */
enum {
    ANY_WAY,
    BY_SSH,
    WITH_CREDENTIAL,
    BY_SSH_WITH_CREDENTIAL,
    WAY_COUNT
};

/* A bit for each repair and way in. */
typedef unsigned abilities;
#define ALL_ABILITIES ((1U << (ARRAY_SIZE(repairs) * WAY_COUNT)) - 1)

static bool may_use(const struct model *model, symbol user, const char *permission, int64_t now)
{
    const struct query query = {user, permission, .tenant = daemon_settings.host_tenant,
                                .resource = daemon_settings.host_resource, .now = now};

    return verdict_allows(evaluate(model, &query, NULL));
}

bool user_may_log_in(const struct model *model, symbol user, int64_t now)
{
    return may_use(model, user, "login:sshd", now) || may_use(model, user, "login:login", now);
}

static bool has_credential(const struct model *model, const struct user *user, int64_t now)
{
    bool password = user->password_hash || user->managed_by, key = user->ssh_keys.count > 0;

    if (!role_requiring_totp(model, user, now))
        return password || key;
    return (password && user_has_second_factor(user)) ||
           (key && auth_settings.totp.key_logins != KEY_LOGINS_REFUSE);
}

static abilities abilities_of(const struct model *model, symbol name, int64_t now)
{
    const struct user *user = model_get(model, name);
    abilities ways = 1U << ANY_WAY, found = 0;

    if (!user || !user_may_log_in(model, name, now))
        return 0;
    if (may_use(model, name, "login:sshd", now))
        ways |= 1U << BY_SSH;
    if (has_credential(model, user, now))
        ways |= ways << WITH_CREDENTIAL;
    for (size_t i = 0; i < ARRAY_SIZE(repairs); i++)
        if (subject_may(model, name, repairs[i], SYMBOL_DEFAULT_TENANT))
            found |= ways << (i * WAY_COUNT);
    return found;
}

struct census {
    struct privileges privileges;
    struct symbol_set roles_seen, admin_roles, admin_groups;
    abilities found;
    symbol example;
};

static void census_free(struct census *census)
{
    privileges_free(&census->privileges);
    symbol_set_free(&census->roles_seen);
    symbol_set_free(&census->admin_roles);
    symbol_set_free(&census->admin_groups);
}

static bool is_admin_role(struct census *census, symbol role)
{
    if (symbol_set_add(&census->roles_seen, role)) {
        privileges_collect(&census->privileges, role, SYMBOL_DEFAULT_TENANT);
        for (size_t i = 0; i < census->privileges.list.count; i++)
            if (text_after(census->privileges.list.items[i].pattern, "rbac/"))
                symbol_set_add(&census->admin_roles, role);
    }
    return symbol_set_has(&census->admin_roles, role);
}

static bool lists_any(struct symbols list, const struct symbol_set *wanted)
{
    for (size_t i = 0; i < list.count; i++)
        if (symbol_set_has(wanted, list.items[i]))
            return true;
    return false;
}

/* True once all that is wanted was found. */
static bool count_user(struct census *census, symbol user, abilities wanted)
{
    abilities more = abilities_of(census->privileges.model, user, census->privileges.now) & wanted;

    if (more & ~census->found)
        census->example = user;
    census->found |= more;
    return census->found == wanted;
}

static void take_census(struct census *census, abilities wanted)
{
    const struct model *model = census->privileges.model;

    MODEL_EACH (model, KIND_ASSIGNMENT, struct assignment, assignment) {
        if (assignment->tenant > SYMBOL_DEFAULT_TENANT || !is_admin_role(census, assignment->role))
            continue;
        if (symbol_kind(assignment->subject) == KIND_GROUP)
            symbol_set_add(&census->admin_groups, assignment->subject);
        if (symbol_kind(assignment->subject) == KIND_USER &&
            count_user(census, assignment->subject, wanted))
            return;
    }
    if (census->admin_groups.count == 0)
        return;
    MODEL_EACH (model, KIND_USER, struct user, user)
        if ((lists_any(user->groups, &census->admin_groups) ||
             lists_any(user->upstream_groups, &census->admin_groups)) &&
            count_user(census, user->name, wanted))
            return;
}

static bool weakens(const struct model *before, const struct model *after, symbol subject)
{
    if (symbol_kind(subject) != KIND_USER)
        return symbol_kind(subject) != KIND_SERVICE;

    int64_t now = timestamp_now();
    abilities had = abilities_of(before, subject, now);
    return had && (had & ~abilities_of(after, subject, now));
}

bool lockout_concerns(const struct model *before, const struct model *after,
                      const struct record *old, const struct record *new)
{
    const union any_record *any = (const void *)(new ? new : old);

    switch (any->record.kind) {
    case KIND_USER:
        return old && weakens(before, after, old->key);
    case KIND_ASSIGNMENT:
        return weakens(before, after, any->assignment.subject);
    case KIND_RULE:
        return any->rule.deny == !old &&
               (rule_overlaps(&any->rule, EVERY_LOGIN) ||
                rule_overlaps(&any->rule, EVERY_ADMIN_RIGHT)) &&
               weakens(before, after, any->rule.subject);
    case KIND_RESOURCE:
        return old || text_equal(symbol_text(any->resource.name), daemon_settings.host_resource);
    case KIND_PERMISSION:
        return old && permission_is_reserved(symbol_text(old->key));
    case KIND_ROLE:
        return old != NULL;
    case KIND_GROUP:
    case KIND_TENANT:
        return !new;
    default:
        return !kind_has(any->record.kind, TRAIT_NOT_IN_LOGINS);
    }
}

int lockout_check(const struct model *before, const struct model *after, struct error *error)
{
    int64_t now = timestamp_now();
    CLEANUP(census_free) struct census was = {.privileges = {.model = before, .now = now}};
    CLEANUP(census_free) struct census will_be = {.privileges = {.model = after, .now = now}};

    take_census(&was, ALL_ABILITIES);
    if (was.found)
        take_census(&will_be, was.found);
    if (will_be.found == was.found)
        return 0;

    unsigned lost = (unsigned)__builtin_ctz(was.found & ~will_be.found);
    static const char *const ways[WAY_COUNT] = {"", " over ssh", " with the credentials they have",
                                                " over ssh with the credentials they have"};
    return error_set_reason(
        error, -EBUSY, "lockout",
        "this would lock out the last admin (%s): nobody with %s could log in%s; "
        "appoint another admin first, or use --force",
        symbol_text(was.example), repairs[lost / WAY_COUNT], ways[lost % WAY_COUNT]);
}
