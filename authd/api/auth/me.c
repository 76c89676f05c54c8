/* GET /v1/me: who the caller is, and what they hold in each tenant. */
#include "authd/api/auth/operations.h"
#include "authd/api/auth/sign_in.h"
#include "authd/credentials/ageing.h"
#include "authd/decide/holdings.h"

static int compare_names(const void *a, const void *b)
{
    return strcmp(symbol_text(*(const symbol *)a), symbol_text(*(const symbol *)b));
}

/* Sorts the set's items, which spoils it for look-ups. */
static json_t *sorted_names(struct symbol_set *names)
{
    json_t *list = json_array();

    if (names->count > 0)
        qsort(names->items, names->count, sizeof(symbol), compare_names);
    for (size_t i = 0; i < names->count; i++)
        json_array_append_new(list, json_string(symbol_text(names->items[i])));
    return list;
}

static void add_pattern(struct symbol_set *patterns, symbol pattern, bool reserved_too)
{
    if (reserved_too || !permission_is_reserved(symbol_text(pattern)))
        symbol_set_add(patterns, pattern);
}

static void add_patterns(const struct model *model, const struct holdings *holdings,
                         bool reserved_too, struct symbol_set *patterns)
{
    for (size_t i = 0; i < holdings->roles.count; i++) {
        const struct role *role = holdings->roles.items[i].role;
        for (size_t j = 0; role && j < role->permissions.count; j++)
            add_pattern(patterns, role->permissions.items[j], reserved_too);
    }
    MODEL_EACH (model, KIND_PERMISSION, struct permission, permission)
        for (size_t i = 0; i < permission->default_roles.count; i++)
            if (symbol_set_has(&holdings->role_names, permission->default_roles.items[i]))
                add_pattern(patterns, permission->name, reserved_too);
}

/* NULL if the caller holds nothing there. */
static json_t *describe_tenant(const struct call *call, symbol tenant)
{
    CLEANUP(symbol_set_free) struct symbol_set roles = {0}, scoped = {0}, patterns = {0};
    CLEANUP(holdings_free) struct holdings holdings = {0};
    symbol subject = call->caller.subject;

    holdings_collect(&holdings, call->model, subject, tenant, call->now, 0);
    add_patterns(call->model, &holdings, !call->caller.bearer.name_only, &patterns);
    if (authentication_is_open() && symbol_kind(subject) == KIND_USER) {
        holdings_collect(&holdings, call->model, subject, tenant, call->now, SYMBOL_OPERATOR);
        add_patterns(call->model, &holdings, false, &patterns);
    }
    for (size_t i = 0; i < holdings.roles.count; i++) {
        const struct held_role *held = &holdings.roles.items[i];
        if (held->role)
            symbol_set_add(&roles, held->name);
        if (held->scoped)
            symbol_set_add(&scoped, held->name);
    }
    if (roles.count == 0)
        return NULL;
    return json_pack("{ss so so so}", "name", symbol_text(tenant), "roles", sorted_names(&roles),
                     "scoped_roles", sorted_names(&scoped), "permissions", sorted_names(&patterns));
}

static void describe_rights(struct call *call)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};
    CLEANUP(holdings_free) struct holdings holdings = {0};
    symbol subject = call->caller.subject;
    json_t *list = json_array();

    symbol_set_add(&tenants, SYMBOL_DEFAULT_TENANT);
    subject_tenants(call->model, subject, &tenants);
    qsort(tenants.items, tenants.count, sizeof(symbol), compare_names);
    for (size_t i = 0; i < tenants.count; i++)
        json_array_append_new(list, describe_tenant(call, tenants.items[i]));
    json_object_set_new(call->result, "tenants", list);

    holdings_collect(&holdings, call->model, subject, SYMBOL_DEFAULT_TENANT, call->now, 0);
    json_object_set_new(call->result, "is_super_admin",
                        json_boolean(holdings.super_admin && !call->caller.bearer.name_only));
}

static void describe_user(struct call *call, const struct user *user)
{
    json_object_update_new(call->result, user_profile(user));
    json_object_set_new(call->result, "has_password", json_boolean(user->password_hash));
    json_object_set_new(call->result, "has_totp", json_boolean(user_has_second_factor(user)));
    if (user_has_second_factor(user))
        json_object_set_new(call->result, "recovery_codes_left",
                            json_integer((json_int_t)user->recovery_digests.count));
    json_set_time(call->result, "expires", user->expires);
    json_set_time(call->result, "password_expires", password_expiry(user));
}

int handle_me(struct call *call)
{
    const struct caller *caller = &call->caller;

    int r = call_unpack(call, &(const struct argument){0}) ?: identify_by_cookie(call);
    if (r < 0)
        return r;
    if (!caller->by_token && call_header(call, CLIENT_ADDRESS_HEADER))
        return error_set_reason(
            &call->error, -ENOKEY, "no_token",
            "a request through a proxy takes a token or the cookie " ACCESS_COOKIE);
    if (caller->root) {
        json_object_update_new(call->result, json_pack("{ss ss s[] sb}", "kind", "root", "name",
                                                       "root", "tenants", "is_super_admin", false));
        return 0;
    }
    if (!caller->subject)
        return error_set_reason(&call->error, -ENOKEY, "no_identity", "%s %s", caller->name,
                                caller->account ? "is disabled or has expired"
                                                : "is no user or service here; present a token");

    const struct record *account = model_get(call->model, caller->subject);
    json_set_text(call->result, "kind", schema_of(account->kind)->name);
    json_set_text(call->result, "name", symbol_text(account->key));
    if (account->kind == KIND_USER)
        describe_user(call, (const struct user *)account);
    json_set_text(call->result, "session",
                  caller->bearer.session[0] ? caller->bearer.session : NULL);
    describe_rights(call);
    return 0;
}
