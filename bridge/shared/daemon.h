/* The bridge's client for api.sock, on which the daemon knows it by its uid. */
#pragma once

#include "common/json.h"

/*
 * One request, from any thread. `body` and `ret` may be NULL. -EHOSTDOWN with the reason
 * "daemon_absent" if no answer came; a refusal gives the errno of its status. Then `*ret` is
 * the problem document, if there was one.
 */
int daemon_call(const char *method, const char *path, const json_t *body, int64_t timeout_ms,
                json_t **ret, struct error *error);
