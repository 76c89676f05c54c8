/*
 * Accounts from elsewhere, in one write. An import only adds: a user who is in the store stays as
 * they are, so running it again can neither reset a password nor hand out a role.
 */
#include "authd/api/accounts/import_origin.h"
#include "authd/api/accounts/operations.h"
#include "authd/api/records/records.h"
#include "authd/credentials/password.h"
#include "authd/fleet/replica/same_account.h"
#include "authd/local/accounts.h"
#include "common/settings/daemon.h"
#include "common/text.h"

struct import {
    struct call *call;
    json_t *users, *groups;
    json_t *roles, *tenant; /* for users who name none */
    struct import_origin *origin;
};

typedef int item_step(struct write *write, const struct import *import, const json_t *item,
                      struct error *error);

/* NULL passes. */
static int check_names(const char *field, const json_t *list, struct error *error)
{
    bool fine = !list || json_is_array(list);

    for (size_t i = 0; i < json_array_size(list); i++)
        fine &= json_is_string(json_array_get(list, i));
    return fine ? 0 : error_set(error, -EINVAL, "%s: expected a list of names", field);
}

static void report_name(const struct import *import, const char *list, symbol name)
{
    json_array_append_new(json_object_get(import->call->result, list),
                          json_string(symbol_text(name)));
}

static int refuse_repeat(const struct record *record, struct error *error)
{
    return error_set(error, -EINVAL, "the %s '%s' is there twice", schema_of(record->kind)->name,
                     symbol_text(record->key));
}

/*
 * For the other hosts of a fleet, also of a later one. Only root's word counts for an account that
 * the store has already: a spreadsheet may have given its password before this host had the line.
 */
static void declare_if_local(struct write *write, const struct import *import,
                             const struct record *entry)
{
    const struct record *present = model_get(write_base(write), entry->key);
    uint32_t id = record_posix_id(entry);

    if (id == 0 || (present && record_posix_id(present) != id))
        return;
    if (import_origin_is_allowed(import->origin, symbol_text(entry->key)) ||
        (!present && import_origin_is_own(import->origin, entry)))
        same_account_declare(write, entry);
}

static int add_group(struct write *write, const struct import *import, const json_t *item,
                     struct error *error)
{
    CLEANUP(record_freep) struct record *group = NULL;

    int r = record_from_json(KIND_GROUP, NULL, item, &group, error);
    if (r < 0)
        return r;

    /* A mere namesake may hold roles, which the imported members must not get. */
    const struct group *present = model_get(write_base(write), group->key);
    if (present && record_posix_id(group) != 0 && record_posix_id(group) != present->gid)
        return error_set_reason(error, -EEXIST, "exists",
                                "the store has another group '%s', with the gid %u",
                                symbol_text(group->key), present->gid);
    declare_if_local(write, import, group);
    if (present)
        return 0;
    if (model_get(write_model(write), group->key))
        return refuse_repeat(group, error);
    r = import_origin_vet(import->origin, write_base(write), group, error);
    if (r < 0)
        return r;
    write_put(write, group);
    report_name(import, "groups", group->key);
    return 0;
}

/* Without the key, ageing starts now. Null says that it is off, as an empty shadow field does. */
static int read_password_date(const struct import *import, const json_t *item, struct user *user,
                              struct error *error)
{
    const json_t *date = json_object_get(item, "password_changed");

    if (!date && user->password_hash)
        user->password_changed = import->call->now;
    return date && !json_is_null(date) ? json_to_time(date, &user->password_changed, error) : 0;
}

static int put_user(struct write *write, const struct import *import, const json_t *item,
                    struct user user, struct error *error)
{
    const json_t *names = json_object_get(item, "groups");
    CLEANUP(freep) symbol *groups = xcalloc(json_array_size(names) + 1, sizeof(*groups));

    int r = check_names("groups", names, error);
    for (size_t i = 0; r >= 0 && i < json_array_size(names); i++) {
        const void *group;
        r = find_named(write_model(write), KIND_GROUP, json_string_value(json_array_get(names, i)),
                       &group, error);
        if (r >= 0)
            groups[i] = ((const struct group *)group)->name;
    }
    if (r >= 0)
        r = read_password_date(import, item, &user, error);
    if (r < 0)
        return r;
    user.groups = (struct symbols){groups, json_array_size(names)};
    write_put(write, &user.record);
    return 0;
}

static int assign_roles(struct write *write, const struct import *import, const json_t *item,
                        symbol user, struct error *error)
{
    const json_t *roles = json_object_get(item, "roles") ?: import->roles;
    const json_t *tenant = json_object_get(item, "tenant") ?: import->tenant;
    json_auto_t *observer = NULL;

    if (!roles && model_find(write_model(write), KIND_ROLE, "observer"))
        roles = observer = json_pack("[s]", "observer");

    int r = check_names("roles", roles, error);
    for (size_t i = 0; r >= 0 && i < json_array_size(roles); i++) {
        const json_t *role = json_array_get(roles, i);
        bool everywhere = strcasecmp(json_string_value(role), symbol_text(SYMBOL_SUPER_ADMIN)) == 0;
        r = assign_role(write, user, role, everywhere ? NULL : tenant, error);
    }
    return r;
}

static int add_user(struct write *write, const struct import *import, const json_t *item,
                    struct error *error)
{
    static const char *const not_fields[] = {"roles", "tenant", "groups", "password_changed"};
    CLEANUP(record_freep) struct record *user = NULL;
    json_auto_t *fields = json_copy((json_t *)item);

    for (size_t i = 0; i < ARRAY_SIZE(not_fields); i++)
        json_object_del(fields, not_fields[i]);

    int r = record_from_json(KIND_USER, NULL, fields, &user, error);
    if (r < 0)
        return r;
    declare_if_local(write, import, user);
    if (model_get(write_base(write), user->key)) {
        report_name(import, "existing", user->key);
        return 0;
    }
    if (model_get(write_model(write), user->key))
        return refuse_repeat(user, error);

    r = import_origin_vet(import->origin, write_base(write), user, error);
    if (r >= 0)
        r = put_user(write, import, item, *(const struct user *)user, error);
    if (r < 0)
        return r;
    report_name(import, "users", user->key);
    return assign_roles(write, import, item, user->key, error);
}

static int add_each(struct write *write, const struct import *import, const char *section,
                    const json_t *items, item_step *step, struct error *error)
{
    if (items && !json_is_array(items))
        return error_set(error, -EINVAL, "%s: expected a list, not %s", section,
                         json_type_words(items));
    for (size_t i = 0; i < json_array_size(items); i++) {
        write_locate(write, section, i);

        int r = step(write, import, json_array_get(items, i), error);
        if (r < 0) {
            error_locate(error, "/%s/%zu", section, i);
            return r;
        }
    }
    write_locate(write, NULL, 0);
    return 0;
}

static int edit_import(struct write *write, void *context, struct error *error)
{
    const struct import *import = context;

    /* An edit may run more than once. */
    json_object_update_new(import->call->result,
                           json_pack("{s:[], s:[], s:[]}", "users", "groups", "existing"));

    int r = add_each(write, import, "groups", import->groups, add_group, error);
    return r < 0 ? r : add_each(write, import, "users", import->users, add_user, error);
}

static json_t *describe_user(const struct model *model, const char *name)
{
    static const char *const shown[] = {"name", "uid", "gid", "home", "roles", "groups"};
    json_auto_t *view = record_view(model, model_find(model, KIND_USER, name), false);
    json_t *row = json_object();

    for (size_t i = 0; i < ARRAY_SIZE(shown); i++)
        json_object_set(row, shown[i], json_object_get(view, shown[i]));
    json_object_set_new(row, "takes_over", json_boolean(local_name_uses(name) & LOCAL_USER));
    return row;
}

/* What each entry comes to, with the IDs, homes and roles that the file left to us. */
static int describe_accounts(struct write *write, void *context, struct error *error)
{
    const struct import *import = context;
    const struct model *model = write_model(write);
    json_t *result = import->call->result, *users = json_array(), *groups = json_array(), *name;
    size_t i;

    (void)error;
    json_array_foreach (json_object_get(result, "users"), i, name)
        json_array_append_new(users, describe_user(model, json_string_value(name)));
    json_array_foreach (json_object_get(result, "groups"), i, name) {
        const struct group *group = model_find(model, KIND_GROUP, json_string_value(name));
        json_array_append_new(groups,
                              json_pack("{sO sI}", "name", name, "gid", (json_int_t)group->gid));
    }
    json_object_set_new(result, "details", json_pack("{so so}", "users", users, "groups", groups));
    return 0;
}

static bool is_dry_run(const struct call *call)
{
    const json_t *value = json_object_get(call->arguments, "dry_run");
    struct error ignored; /* call_write() reports it */
    bool set = false;

    return value && json_to_flag(value, &set, &ignored) >= 0 && set;
}

/* So that a fault in what holds for all users is not blamed on the first of them. */
static int check_defaults(const struct import *import, struct error *error)
{
    const struct model *model = import->call->model;
    symbol tenant = 0;

    int r = check_names("roles", import->roles, error);
    if (r >= 0)
        r = find_tenant(model, json_string_value(import->tenant), &tenant, error);
    for (size_t i = 0; r >= 0 && i < json_array_size(import->roles); i++) {
        CLEANUP(freep) char *name = xstrdup(json_string_value(json_array_get(import->roles, i)));
        const void *ignored;

        text_fold(name);
        symbol role = symbol_find(KIND_ROLE, name);
        if (role != SYMBOL_SUPER_ADMIN && !(role && model_role(model, role, tenant)))
            r = find_named(model, KIND_ROLE, name, &ignored, error);
    }
    if (r == -ENOENT && model_count(model, KIND_ROLE) == 0)
        return error_set(error, r, "%s; run 'rbacctl init' first", error->message);
    return r;
}

int handle_import_accounts(struct call *call)
{
    CLEANUP(import_origin_free) struct import_origin origin = {0};
    struct import import = {.call = call, .origin = &origin};
    const char *tenant_name = daemon_settings.host_tenant;

    int r =
        call_arguments(call, OPTIONAL("users", &import.users), OPTIONAL("groups", &import.groups),
                       OPTIONAL("roles", &import.roles), OPTIONAL("tenant", &tenant_name),
                       OPTIONAL("foreign_users", &origin.foreign_users),
                       OPTIONAL("foreign_groups", &origin.foreign_groups),
                       OPTIONAL("allow_local", &origin.allowed));
    if (r < 0)
        return r;

    json_auto_t *tenant = json_string(tenant_name);
    import.tenant = tenant;
    r = check_defaults(&import, &call->error);
    if (r >= 0)
        r = check_names("allow_local", origin.allowed, &call->error);
    if (r >= 0)
        r = import_origin_load(&origin, &call->error);
    if (r >= 0)
        r = call_write(call, WRITE_IMPORT, edit_import, is_dry_run(call) ? describe_accounts : NULL,
                       &import);
    if (r < 0)
        json_object_clear(call->result);
    return r < 0 ? r : 0;
}

/* Plain passwords are hashed one request at a time, so that the import itself never waits on it. */
int handle_import_hash(struct call *call)
{
    CLEANUP(free_secretp) char *hash = NULL;
    const char *user = NULL, *password = NULL;

    int r = call_arguments(call, REQUIRED("user", &user), REQUIRED("password", &password));
    if (r >= 0)
        r = password_prepare(user, password, &hash, &call->error);
    if (r < 0)
        return r;
    json_set_text(call->result, "password_hash", hash);
    return 0;
}
