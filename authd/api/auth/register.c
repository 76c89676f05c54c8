/* Self-registration, which gives an account and the role `observer`. */
#include "authd/api/auth/operations.h"
#include "authd/api/auth/sign_in.h"
#include "authd/api/records/records.h"
#include "authd/credentials/password.h"
#include "authd/credentials/throttle.h"
#include "authd/fleet/forward.h"
#include "authd/sign_in/account_change.h"
#include "common/settings/auth.h"
#include "common/text.h"
#include "common/timestamp.h"

#define FIRST_ROLE "observer"

struct registration {
    const char *name, *password, *email, *full_name, *source;
    json_t *fields;
};

static int check_open(struct call *call)
{
    struct error *error = &call->error;

    if (!auth_settings.registration)
        return error_set_reason(error, -EACCES, "registration_closed",
                                "self-registration is off; see [auth] registration");
    if (!model_note(call->model, NOTE_INITIALIZED))
        return error_set_reason(error, -EACCES, "not_initialized",
                                "nobody can register before root has run `rbacctl init`");
    if (call->caller.bearer.name_only)
        return error_set_reason(error, -EACCES, "not_permitted",
                                "a token that was given for a name alone can write nothing");
    return 0;
}

static int add_user(struct write *write, void *context, struct error *error)
{
    const struct registration *registration = context;
    CLEANUP(record_freep) struct record *user = NULL;
    json_auto_t *role = json_string(FIRST_ROLE);

    int r = record_from_json(KIND_USER, NULL, registration->fields, &user, error);
    if (r < 0)
        return r;
    if (model_get(write_model(write), user->key))
        return error_set_reason(error, -EEXIST, "exists", "the name '%s' is taken",
                                symbol_text(user->key));

    struct user dated = *(const struct user *)user;
    dated.password_changed = timestamp_now();
    write_put(write, &dated.record);
    if (!model_find(write_model(write), KIND_ROLE, FIRST_ROLE))
        return 0;
    return assign_role(write, user->key, role, NULL, error);
}

static int register_here(struct call *call, struct registration *registration)
{
    CLEANUP(freep) char *name = xstrdup(registration->name);
    CLEANUP(free_secretp) char *hash = NULL;
    json_auto_t *fields = json_object();

    text_fold(name);
    int r = password_prepare(name, registration->password, &hash, &call->error);
    if (r < 0)
        return r;
    json_set_text(fields, "name", name);
    json_set_text(fields, "email", registration->email);
    json_set_text(fields, "full_name", registration->full_name);
    json_set_text(fields, "password_hash", hash);
    registration->fields = fields;

    r = call_write(call, WRITE_AUTHORIZED, add_user, NULL, registration);
    registration->fields = NULL;
    const struct user *user = model_find(call->model, KIND_USER, name);
    if (r >= 0 && user)
        json_object_set_new(call->result, "user", user_profile(user));
    return r;
}

/* Each try counts as a failure does, but apart from the source's sign-ins. */
static int count_try(struct call *call, const char *stated)
{
    struct throttle_ticket ticket;
    struct source source;

    int r = find_source(call, stated, &source);
    if (r < 0)
        return r;

    CLEANUP(freep) char *counted = xasprintf("register:%s", source.counted);
    r = throttle_begin(NULL, counted, &ticket, &call->error);
    if (r < 0) {
        error_prefix(&call->error, "registering: ");
        return r;
    }
    throttle_end(&ticket, THROTTLE_FAILED);
    return 0;
}

int handle_register(struct call *call)
{
    struct registration registration = {0};

    int r = check_open(call);
    if (r >= 0)
        r = call_arguments(call, REQUIRED("user", &registration.name),
                           REQUIRED("password", &registration.password),
                           OPTIONAL("email", &registration.email),
                           OPTIONAL("full_name", &registration.full_name),
                           OPTIONAL("source", &registration.source));
    if (r >= 0 && !call->caller.host)
        r = count_try(call, registration.source);
    if (r < 0)
        return r;

    r = fleet_is_member() ? call_forward(call, call->operation->name, call->arguments)
                          : register_here(call, &registration);
    call->status = 201;
    return r < 0 ? r : 0;
}
