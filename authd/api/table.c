#include "authd/api/table.h"

#include "common/text.h"

static const struct operation operations[] = {
#define OPERATION(handler, ...) {handler, __VA_ARGS__},
#include "authd/operations/table.def"
#undef OPERATION
};

bool operation_is_admin_write(const struct operation *operation)
{
    return (operation->access == ACCESS_WRITE || operation->access == ACCESS_ROOT) &&
           operation->method && !text_equal(operation->method, "GET");
}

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
