#include "authd/api/table.h"

#include "authd/api/accounts/operations.h"
#include "authd/api/auth/operations.h"
#include "authd/api/decisions/operations.h"
#include "authd/api/pam/operations.h"
#include "authd/api/records/operations.h"
#include "authd/api/system/operations.h"
#include "authd/request/dispatch.h"
#include "common/text.h"

static const struct operation operations[] = {
#define OPERATION(handler, ...) {handler, __VA_ARGS__},
#include "authd/api/accounts/operations.def"
#include "authd/api/auth/operations.def"
#include "authd/api/decisions/operations.def"
#include "authd/api/pam/operations.def"
#include "authd/api/records/operations.def"
#include "authd/api/system/operations.def"
#undef OPERATION
};

const struct operation *operation_by_name(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(operations); i++)
        if (text_equal(operations[i].name, name))
            return &operations[i];
    return NULL;
}

/* Adds the path's arguments unless `arguments` is NULL. */
static bool path_matches(const char *pattern, const char *path, json_t *arguments)
{
    while (*pattern) {
        if (*pattern != '{') {
            if (*pattern++ != *path++)
                return false;
            continue;
        }

        size_t name_size = strcspn(++pattern, ".}");
        size_t size = pattern[name_size] == '.' ? strlen(path) : strcspn(path, "/");
        if (size == 0)
            return false;
        if (arguments)
            json_object_setn_new(arguments, pattern, name_size, json_stringn_nocheck(path, size));
        pattern = strchr(pattern, '}') + 1;
        path += size;
    }
    return *path == '\0';
}

int operation_by_route(const char *method, const char *path, const struct operation **ret,
                       json_t *arguments)
{
    int r = -ENOENT;

    for (size_t i = 0; i < ARRAY_SIZE(operations); i++) {
        const struct operation *operation = &operations[i];
        if (!operation->path || !path_matches(operation->path, path, NULL))
            continue;
        if (text_equal(operation->method, method)) {
            path_matches(operation->path, path, arguments);
            *ret = operation;
            return 0;
        }
        r = -ENOTSUP;
    }
    return r;
}

json_t *operations_to_json(void)
{
    static const char *const accesses[] = {
        [ACCESS_ROOT] = "root", [ACCESS_BRIDGE] = "bridge", [ACCESS_WRITE] = "write",
        [ACCESS_READ] = "read", [ACCESS_KNOWN] = "known",   [ACCESS_ANYONE] = "anyone",
        [ACCESS_HOST] = "host",
    };
    static const char *const bodies[] = {
        [BODY_SMALL] = "small", [BODY_LARGE] = "large", [BODY_STREAM] = "stream"};
    json_t *list = json_array();

    for (size_t i = 0; i < ARRAY_SIZE(operations); i++) {
        const struct operation *row = &operations[i];
        json_array_append_new(
            list, json_pack("{ss ss? ss? sb ss ss? sb sb sb ss}", "name", row->name, "method",
                            row->method, "path", row->path, "native", row->native, "access",
                            accesses[row->access], "permission", row->permission, "per_tenant",
                            row->per_tenant, "any_tenant", row->any_tenant, "ignores_bearer",
                            row->ignores_bearer, "body", bodies[row->body]));
    }
    return list;
}

int operation_run_forwarded(const char *name, const json_t *arguments, const char *host,
                            json_t **ret_result, struct error *error)
{
    const struct operation *operation = operation_by_name(name);
    if (!operation)
        return error_set(error, -ENOTSUP, "the controller does not know '%.64s'; upgrade it", name);

    struct peer peer = {.uid = (uid_t)-1, .host = host, .named = true};
    CLEANUP(call_end) struct call call;

    call_begin(&call, &peer);
    call.operation = operation;
    call.arguments = json_is_object(arguments) ? json_deep_copy(arguments) : NULL;

    int r = call_dispatch(&call);
    if (r < 0) {
        *error = call.error;
        return r;
    }
    *ret_result = TAKE(call.result);
    return 0;
}
