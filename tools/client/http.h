/* One HTTP exchange over api.sock, on a connection that is kept. Commands use api.h instead. */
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

struct http_reply {
    long status;
    unsigned retry_after;
    bool upload_began;
    struct buffer body;
};

static inline void http_reply_free(struct http_reply *reply)
{
    buffer_free(&reply->body);
}

/* `target` is the path with its query. Any status is a success here. */
int http_exchange(const struct api_request *request, const char *target, const char *token,
                  struct http_reply *ret, struct error *error);
void http_close(void);
