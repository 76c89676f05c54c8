/* One HTTP exchange over api.sock, on a connection that is kept. Commands use api.h instead. */
#pragma once

#include "tools/client/api.h"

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
