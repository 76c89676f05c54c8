/*
 * Calls to the daemon. A problem document comes back as the errno of its status (common/error.h),
 * with its detail, reason and pointer in `error`; an unreachable daemon is -ECONNREFUSED or
 * -ETIMEDOUT. When a write needs an admin token, the call asks for the password and repeats itself.
 */
#pragma once

#include "common/json.h"
#include "common/memory.h"

#define API_NO_TIMEOUT (-1)

struct api_request {
    const char *method;  /* NULL is GET */
    const char *path;    /* see api_path() */
    const json_t *query; /* an object of strings, numbers and flags, or NULL */

    /* At most one of these is sent. */
    const json_t *body;
    struct bytes encoded_body; /* JSON that is text already */
    const int *upload_fd;      /* streamed as application/octet-stream */

    /* If set, a successful reply goes here piece by piece instead of being parsed. */
    int (*receive)(struct bytes piece, void *context, struct error *error);
    void *context;

    const char *token; /* sent instead of the caller's usual token */
    /* Send no token, no --dry-run and no --force: for sign-in, and to be known by uid alone. */
    bool anonymous;
    int timeout; /* seconds; 0 is 60. --timeout overrides it */
};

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

/* Puts each argument, percent-encoded, in place of a "{}": api_path("/v1/users/{}", name). */
char *api_path(const char *pattern, ...);
