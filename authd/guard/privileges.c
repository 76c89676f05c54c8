#include "authd/guard/privileges.h"

#include <sys/param.h>

#include "authd/guard/local_privilege.h"
#include "authd/guard/patterns.h"
#include "common/text.h"
#include "common/timestamp.h"

static void add_privilege(struct privileges *privileges, struct privilege terms,
                          const char *pattern)
{
    terms.pattern = pattern;
    VECTOR_PUSH(&privileges->list, terms);
}

static int64_t *find_active(const struct privileges *privileges, symbol name)
{
    for (size_t i = 0; i < privileges->active.count; i++)
        if (privileges->active.items[i] == name)
            return &privileges->active_until.items[i];
    return NULL;
}

static void add_name(struct privileges *privileges, symbol name, struct privilege terms)
{
    symbol_set_add(&privileges->names, name);
    if (terms.dormant)
        return;
    if (symbol_set_add(&privileges->active, name)) {
        VECTOR_PUSH(&privileges->active_until, terms.until);
    } else {
        int64_t *until = find_active(privileges, name);
        *until = MAX(*until, terms.until);
    }
}

static void find_catalogue(struct privileges *privileges)
{
    if (privileges->catalogue_known)
        return;
    MODEL_EACH (privileges->model, KIND_PERMISSION, struct permission, permission)
        if (permission_is_reserved(symbol_text(permission->name)))
            VECTOR_PUSH(&privileges->catalogue, permission);
    privileges->catalogue_known = true;
}

static void add_role_privileges(struct privileges *privileges, const struct held_role *held,
                                struct privilege terms)
{
    for (size_t i = 0; held->role && i < held->role->permissions.count; i++)
        if (permission_is_reserved(symbol_text(held->role->permissions.items[i])))
            add_privilege(privileges, terms, symbol_text(held->role->permissions.items[i]));
    for (size_t i = 0; i < privileges->catalogue.count; i++)
        if (symbols_contain(privileges->catalogue.items[i]->default_roles, held->name))
            add_privilege(privileges, terms, symbol_text(privileges->catalogue.items[i]->name));

    /*
     * The shipped sudoers files trust role-admin whatever permissions that role has. Otherwise a
     * clerk could assign an empty role called `admin` to itself, and run sudo.
     */
    if (privileges->tenant == SYMBOL_DEFAULT_TENANT && held->role && !terms.scoped &&
        text_equal(symbol_text(held->name), "admin"))
        add_privilege(privileges, terms, LOCAL_PRIVILEGE);
}

static void add_role(struct privileges *privileges, symbol role, struct privilege terms)
{
    if (role == SYMBOL_SUPER_ADMIN) {
        privileges->super_admin = true;
        if (!terms.dormant && terms.until > privileges->super_admin_until)
            privileges->super_admin_until = terms.until;
        struct privilege built_in = terms;
        built_in.of_super_admin = true;
        add_privilege(privileges, built_in, EVERY_LOGIN);
        add_privilege(privileges, built_in, EVERY_ADMIN_RIGHT);
    }

    find_catalogue(privileges);
    holdings_of_role(&privileges->scratch, privileges->model, role, privileges->tenant);
    for (size_t i = 0; i < privileges->scratch.roles.count; i++) {
        const struct held_role *held = &privileges->scratch.roles.items[i];

        terms.scoped = held->scoped;
        privileges->require_totp |= held->role && held->role->require_totp;
        add_name(privileges, held->name, terms);
        add_role_privileges(privileges, held, terms);
    }
}

static void add_assignment(struct privileges *privileges, const struct assignment *assignment,
                           struct privilege terms)
{
    /*
     * Each sign-in at the provider renews a role from there. Otherwise an admin whose role has
     * lapsed overnight would look weak, and a help desk could put its own ssh key on that account.
     */
    bool leased = assignment_is_upstream(assignment);
    bool lapsed = timestamp_passed(assignment->until, privileges->now);

    if (lapsed && !leased)
        return;
    if (!leased)
        terms.until = earlier(terms.until, end_of(assignment->until));
    terms.dormant |= assignment->eligible || lapsed;
    add_role(privileges, assignment->role, terms);
}

static void add_holder(struct privileges *privileges, symbol holder, struct privilege terms)
{
    struct assignments left =
        assignments_in(model_all_links(privileges->model, holder), privileges->tenant);

    add_name(privileges, holder, terms);
    for (const struct assignment *assignment; (assignment = assignments_take(&left));)
        add_assignment(privileges, assignment, terms);
    if (privileges->tenant == SYMBOL_DEFAULT_TENANT &&
        is_stock_sudoer(model_get(privileges->model, holder)))
        add_privilege(privileges, terms, LOCAL_PRIVILEGE);
}

static void add_user(struct privileges *privileges, const struct user *user)
{
    struct privilege terms = {.until = FOREVER};
    struct holder holder;

    /* An admin whose account expires on Friday is an admin for a term. An expired one may be
     * revived. */
    if (!timestamp_passed(user->expires, privileges->now))
        terms.until = end_of(user->expires);
    for (size_t next = 0; holder_next(privileges->model, user->name, &next, &holder);) {
        terms.dormant = timestamp_passed(holder.until, privileges->now);
        add_holder(privileges, holder.name, terms);
    }
}

void privileges_collect(struct privileges *privileges, symbol subject, symbol tenant)
{
    const struct record *record = model_get(privileges->model, subject);
    const struct privilege for_good = {.until = FOREVER};

    privileges->subject = subject;
    privileges->tenant = tenant;
    privileges->super_admin = privileges->require_totp = false;
    privileges->super_admin_until = 0;
    privileges->list.count = privileges->active_until.count = 0;
    symbol_set_clear(&privileges->names);
    symbol_set_clear(&privileges->active);

    add_name(privileges, SYMBOL_EVERYONE, for_good);
    if (symbol_kind(subject) == KIND_ROLE)
        add_role(privileges, subject, for_good);
    else if (record && record->kind == KIND_USER)
        add_user(privileges, (const struct user *)record);
    else
        add_holder(privileges, subject, for_good);
}

void privileges_free(struct privileges *privileges)
{
    free(privileges->list.items);
    free(privileges->active_until.items);
    free(privileges->catalogue.items);
    symbol_set_free(&privileges->names);
    symbol_set_free(&privileges->active);
    holdings_free(&privileges->scratch);
}

struct symbols rule_patterns(const struct rule *rule)
{
    static const symbol everything = SYMBOL_EVERY_PERMISSION;

    return rule->permissions.count > 0 ? rule->permissions : (struct symbols){&everything, 1};
}

bool rule_in_force(const struct rule *rule, symbol tenant, int64_t now)
{
    return (rule->tenant == tenant || rule->tenant == SYMBOL_EVERY_TENANT) &&
           !timestamp_passed(rule->until, now);
}

bool rule_overlaps(const struct rule *rule, const char *pattern)
{
    struct symbols patterns = rule_patterns(rule);
    char both[PATTERN_SIZE];

    for (size_t i = 0; i < patterns.count; i++)
        if (pattern_meet(symbol_text(patterns.items[i]), pattern, both))
            return true;
    return false;
}

static bool rule_covers(const struct rule *rule, const char *pattern)
{
    struct symbols patterns = rule_patterns(rule);

    for (size_t i = 0; i < patterns.count; i++)
        if (pattern_covers(symbol_text(patterns.items[i]), pattern))
            return true;
    return false;
}

static bool is_host_below(const struct model *model, symbol tenant, symbol host, symbol a, symbol b)
{
    CLEANUP(symbol_set_free) struct symbol_set ancestry = {0};

    if (!host || !text_after(symbol_text(host), "host/"))
        return false;
    resource_ancestry(model, host, tenant, &ancestry);
    return (!a || symbol_set_has(&ancestry, a)) && (!b || symbol_set_has(&ancestry, b));
}

bool resources_share_a_host(const struct model *model, symbol tenant, symbol a, symbol b)
{
    if ((!a && !b) || is_host_below(model, tenant, a, a, b) ||
        is_host_below(model, tenant, b, a, b))
        return true;
    MODEL_EACH (model, KIND_RESOURCE, struct resource, resource)
        if (resource->tenant == tenant && is_host_below(model, tenant, resource->name, a, b))
            return true;
    return false;
}

static bool lasts(int64_t until, const struct requirement *wanted)
{
    return wanted->any_term || until >= wanted->until;
}

static bool has_scope(const struct privileges *privileges, const struct requirement *wanted)
{
    CLEANUP(symbol_set_free) struct symbol_set ancestry = {0};
    const struct symbol_set *names = wanted->dormant ? &privileges->names : &privileges->active;

    resource_ancestry(privileges->model, wanted->resource, privileges->tenant, &ancestry);
    for (size_t i = 0; i < names->count; i++) {
        struct links rules = model_links(privileges->model, names->items[i], KIND_RULE);
        for (size_t j = 0; j < rules.count; j++) {
            const struct rule *rule = (const void *)rules.items[j].record;
            if (!rule->deny && rule_in_force(rule, privileges->tenant, privileges->now) &&
                lasts(end_of(rule->until), wanted) && rule_covers(rule, wanted->pattern) &&
                (!rule->resource || symbol_set_has(&ancestry, rule->resource)))
                return true;
        }
    }
    return false;
}

int64_t privileges_denied_until(const struct privileges *privileges, symbol name)
{
    /* As in the evaluator, a deny for a directory's group outlasts the lapse of that group. */
    if (symbol_kind(name) == KIND_GROUP)
        return symbol_set_has(&privileges->names, name) ? FOREVER : 0;

    const int64_t *until = find_active(privileges, name);
    return until ? *until : 0;
}

/*
 * The term matters: an admin could give a second account the denied role for one minute, and then a
 * login for good.
 */
static bool binds_recipient(const struct rule *rule, int64_t binds_actor_until,
                            const struct requirement *wanted)
{
    const struct privileges *theirs = wanted->recipient;

    if (!theirs || (wanted->lifted && wanted->lifted->record.key == rule->record.key) ||
        !model_get(theirs->model, rule->record.key))
        return false;

    int64_t until = privileges_denied_until(theirs, rule->subject);
    int64_t account_ends = privileges_denied_until(theirs, theirs->subject);
    return until > 0 && until >= earlier(earlier(wanted->until, binds_actor_until), account_ends);
}

/* Otherwise an admin who is denied host/db could make a second account, and let that one in. */
static bool is_denied(const struct privileges *privileges, const struct requirement *wanted)
{
    for (size_t i = 0; i < privileges->names.count; i++) {
        symbol name = privileges->names.items[i];
        struct links rules = model_links(privileges->model, name, KIND_RULE);
        int64_t until = rules.count > 0 ? privileges_denied_until(privileges, name) : 0;
        if (!until || (privileges->super_admin_until && !binds_super_admin(name)))
            continue;

        for (size_t j = 0; j < rules.count; j++) {
            const struct rule *rule = (const void *)rules.items[j].record;
            if (rule->deny && rule_in_force(rule, privileges->tenant, privileges->now) &&
                rule_overlaps(rule, wanted->pattern) && !binds_recipient(rule, until, wanted) &&
                resources_share_a_host(privileges->model, privileges->tenant, rule->resource,
                                       wanted->resource))
                return true;
        }
    }
    return false;
}

bool privileges_meet(const struct privileges *privileges, const struct requirement *wanted)
{
    bool unscoped = false, scoped = false;

    for (size_t i = 0; i < privileges->list.count; i++) {
        const struct privilege *privilege = &privileges->list.items[i];
        if ((wanted->dormant || !privilege->dormant) && lasts(privilege->until, wanted) &&
            pattern_covers(privilege->pattern, wanted->pattern))
            *(privilege->scoped ? &scoped : &unscoped) = true;
    }
    return (unscoped || (scoped && has_scope(privileges, wanted))) &&
           !is_denied(privileges, wanted);
}
