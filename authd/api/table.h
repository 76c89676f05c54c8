/* The one table of operations, with who may call each. Every request goes through it. */
#pragma once

#include "authd/request/operation.h"
#include "common/json.h"

const struct operation *operation_by_name(const char *name);
/* Adds the path's arguments. -ENOENT if no route has the path, -ENOTSUP if none has the method. */
int operation_by_route(const char *method, const char *path, const struct operation **ret,
                       json_t *arguments);
/* The whole table, for `rbac-authd --list-operations`. */
json_t *operations_to_json(void);

/* Dispatches a request whose caller is `host`, a host of the fleet whose signature was checked. */
int operation_run_forwarded(const char *name, const json_t *arguments, const char *host,
                            json_t **ret_result, struct error *error);
