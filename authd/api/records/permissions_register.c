/* A service announces its permissions each time it starts. */
#include "authd/api/records/operations.h"
#include "authd/decide/namespaces.h"
#include "authd/request/call.h"

struct registration {
    const json_t *entries;
    symbol service;
    size_t added, updated;
};

static int register_one(struct write *write, struct registration *registration, const json_t *entry,
                        struct error *error)
{
    const struct service *service = model_get(write_base(write), registration->service);
    CLEANUP(record_freep) struct record *read = NULL;

    int r = record_from_json(KIND_PERMISSION, NULL, entry, &read, error);
    if (r < 0)
        return r;
    if (!service || !service_owns_permission(service, symbol_text(read->key)))
        return error_set_reason(error, -EACCES, "foreign_namespace",
                                "%s is in no namespace that service:%s was granted",
                                symbol_text(read->key), symbol_text(registration->service));

    /* The default roles are a first proposal: a restart must not undo what an admin made of it. */
    const struct permission *known = model_get(write_model(write), read->key);
    struct permission permission = *(const struct permission *)read;
    if (known)
        permission.default_roles = known->default_roles;

    bool changed = write_put(write, &permission.record) != known;
    *(known ? &registration->updated : &registration->added) += changed;
    return 0;
}

static int register_all(struct write *write, void *context, struct error *error)
{
    struct registration *registration = context;

    registration->added = registration->updated = 0;
    for (size_t i = 0; i < json_array_size(registration->entries); i++) {
        write_locate(write, "permissions", i);
        int r = register_one(write, registration, json_array_get(registration->entries, i), error);
        if (r < 0) {
            error_locate(error, "/permissions/%zu", i);
            return r;
        }
    }
    return 0;
}

int handle_permissions_register(struct call *call)
{
    json_t *entries;

    if (!call->caller.subject || symbol_kind(call->caller.subject) != KIND_SERVICE)
        return error_set(&call->error, -EACCES,
                         "only a service registers permissions; an admin adds them with "
                         "`rbacctl permission add`");
    int r = call_arguments(call, REQUIRED("permissions", &entries));
    if (r < 0)
        return r;
    if (!json_is_array(entries))
        return error_set(&call->error, -EINVAL, "permissions: expected a list, not %s",
                         json_type_words(entries));

    struct registration registration = {entries, call->caller.subject, 0, 0};
    r = call_write(call, WRITE_AUTHORIZED, register_all, NULL, &registration);
    if (r < 0)
        return r;
    json_object_set_new(call->result, "added", json_integer((json_int_t)registration.added));
    json_object_set_new(call->result, "updated", json_integer((json_int_t)registration.updated));
    return 0;
}
