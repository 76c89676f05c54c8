/* etcd's JSON gateway. A host keeps to one member of the cluster until that one fails it. */
#pragma once

#include "bridge/shared/http.h"
#include "common/json.h"

struct gateway_request {
    const char *path;
    const json_t *body;
    int64_t deadline; /* in monotonic_milliseconds() */
    bool uncertain;   /* set if a member may have carried it out without saying so */
};

/* Reads the certificates and the password. */
int gateway_prepare(struct error *error);
/* Tries one member after another, so the request must be safe to repeat. */
int gateway_call(struct gateway_request *request, json_t **ret, struct error *error);

/* For a stream, which its reader drives. A member is an index into [fleet] endpoints. */
size_t gateway_member(void);
void gateway_give_up_on(size_t member);
/* Aims `curl` at a path, signing in if need be. The headers must outlive the transfer. */
int gateway_aim(CURL *curl, size_t member, const char *path, struct curl_slist **ret_headers,
                struct error *error);
void gateway_forget_token(void);
/* The words in a reply that is an error, in either of etcd's forms; or NULL. */
const char *gateway_complaint(const json_t *reply);
