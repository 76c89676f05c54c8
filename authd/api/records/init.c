/* The first admin and the starter roles. */
#include "authd/api/records/operations.h"
#include "authd/api/records/records.h"
#include "authd/credentials/password.h"
#include "common/settings/daemon.h"
#include "common/timestamp.h"

static const char starter_roles[] =
    "[{\"name\": \"observer\", \"description\": \"Has an account, but no shell\"},"
    " {\"name\": \"operator\", \"description\": \"May log in\","
    "  \"inherits\": [\"observer\"], \"permissions\": [\"login:*\"]},"
    " {\"name\": \"admin\", \"description\": \"Administers users and policy\","
    "  \"inherits\": [\"operator\"], \"permissions\": [\"rbac/*:*\"]},"
    " {\"name\": \"gateway\", \"description\": \"A service that signs users in and asks about "
    "them\","
    "  \"permissions\": [\"rbac/decision:query\", \"rbac/login:relay\"]}]";

struct founding {
    struct call *call;
    json_t *admin; /* the fields of the first user */
    symbol key;
};

static int refuse_second_time(const struct model *model, struct error *error)
{
    if (!model_note(model, NOTE_INITIALIZED))
        return 0;
    return error_set_reason(
        error, -EEXIST, "initialized",
        "this store is initialized already; add people with `rbacctl user add`");
}

/* What a policy file or an import has put there first stays as it is. */
static int put_unless_present(struct write *write, enum kind kind, const json_t *fields,
                              struct error *error)
{
    CLEANUP(record_freep) struct record *record = NULL;

    int r = record_from_json(kind, NULL, fields, &record, error);
    if (r >= 0 && record->key != SYMBOL_DEFAULT_TENANT &&
        !model_get(write_model(write), record->key))
        write_put(write, record);
    return r;
}

static int put_admin(struct write *write, struct founding *founding, struct error *error)
{
    static const char *const roles[] = {"admin", "super_admin"};
    CLEANUP(record_freep) struct record *user = NULL;
    const void *present = NULL;
    struct error ignored;

    find_named(write_model(write), KIND_USER, json_text(founding->admin, "name"), &present,
               &ignored);
    if (present && ((const struct user *)present)->managed_by &&
        json_object_get(founding->admin, "password_hash"))
        return error_set(
            error, -EINVAL,
            "'%s' signs in through a directory or provider, and takes no password here",
            json_text(founding->admin, "name"));

    int r = record_from_json(KIND_USER, present, founding->admin, &user, error);
    if (r < 0)
        return r;
    write_put(write, user);
    founding->key = user->key;

    for (size_t i = 0; i < ARRAY_SIZE(roles) && r >= 0; i++) {
        json_auto_t *role = json_string(roles[i]);
        r = assign_role(write, user->key, role, NULL, error);
    }
    return r;
}

static int found(struct write *write, void *context, struct error *error)
{
    json_auto_t *roles = json_loads(starter_roles, 0, NULL);
    json_auto_t *tenant = json_pack("{ss}", "name", daemon_settings.host_tenant);
    char now[TIMESTAMP_SIZE];

    int r = refuse_second_time(write_model(write), error);
    if (r >= 0)
        r = put_admin(write, context, error);
    for (size_t i = 0; i < json_array_size(roles) && r >= 0; i++)
        r = put_unless_present(write, KIND_ROLE, json_array_get(roles, i), error);
    if (r >= 0)
        r = put_unless_present(write, KIND_TENANT, tenant, error);

    struct note note = {{.kind = KIND_NOTE},
                        symbol_intern(KIND_NOTE, NOTE_INITIALIZED),
                        timestamp_format(timestamp_now(), now)};
    write_put(write, &note.record);
    return r;
}

static int show_admin(struct write *write, void *context, struct error *error)
{
    const struct founding *founding = context;
    const struct model *model = write_model(write);

    (void)error;
    json_object_set_new(founding->call->result, "user",
                        record_view(model, model_get(model, founding->key), true));
    return 0;
}

int handle_init(struct call *call)
{
    const char *name = NULL, *password = NULL, *full_name = NULL, *email = NULL;
    CLEANUP(free_secretp) char *hash = NULL;
    json_auto_t *admin = json_object();

    int r = call_arguments(call, REQUIRED("admin", &name), OPTIONAL("password", &password),
                           OPTIONAL("full_name", &full_name), OPTIONAL("email", &email));
    if (r >= 0)
        r = refuse_second_time(call->model, &call->error);
    if (r >= 0 && password)
        r = password_prepare(name, password, &hash, &call->error);
    if (r < 0)
        return r;

    json_set_text(admin, "name", name);
    json_set_text(admin, "full_name", full_name);
    json_set_text(admin, "email", email);
    json_set_text(admin, "password_hash", hash);
    r = call_write(call, 0, found, show_admin, &(struct founding){call, admin, 0});
    call->status = 201;
    return r < 0 ? r : 0;
}
