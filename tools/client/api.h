/*
 * Calls to the daemon. A problem document comes back as the errno of its status (common/error.h),
 * with its detail, reason and pointer in `error`; an unreachable daemon is -ECONNREFUSED or
 * -ETIMEDOUT. When a write needs an admin token, the call asks for the password and repeats itself.
 */
#pragma once

#include "tools/client/request.h"

/* `ret` may be NULL. An empty reply gives an empty object. */
int api_send(const struct api_request *request, json_t **ret, struct error *error);
/* The usual case. `fields` (may be NULL) is the query of a GET or DELETE, and otherwise the body.
 */
int api_call(const char *method, const char *path, const json_t *fields, json_t **ret,
             struct error *error);

/* Visits every item of a list, page after page. A negative return stops it. */
int api_each(const char *path, const json_t *query,
             int (*visit)(json_t *item, void *context, struct error *error), void *context,
             struct error *error);
