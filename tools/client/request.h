/* One request to the daemon, under a token that the caller has chosen. api.h chooses it for you. */
#pragma once

#include "tools/client/http.h"

/* `token` and `ret` may be NULL. */
int request_send(const struct api_request *request, const char *token, json_t **ret,
                 struct error *error);
/* With no token, --dry-run or --force. `body` may be NULL. */
int request_anonymously(const char *method, const char *path, const json_t *body, json_t **ret,
                        struct error *error);

/* Puts each argument, percent-encoded, in place of a "{}": api_path("/v1/users/{}", name). */
char *api_path(const char *pattern, ...);
