/* Where the browser comes back to after a sign-in: a listener on loopback (RFC 8252). */
#pragma once

#include "common/json.h"

struct callback;

/* `uri` is [oidc] cli_redirect_uri. If it names no port, any free one is taken. */
int callback_open(const char *uri, struct callback **ret, struct error *error);
void callback_close(struct callback *callback);
DEFINE_CLEANUP(struct callback *, callback_close)
/* The same URI with its port. */
const char *callback_uri(const struct callback *callback);

/*
 * Gives the query of the first address that has this state, whether the browser brings it or, from
 * a browser on another machine, the user pastes it on stdin. -ETIMEDOUT after `seconds`.
 */
int callback_wait(struct callback *callback, const char *state, int64_t seconds, json_t **ret,
                  struct error *error);
