/*
 * Who the daemon takes us for. Root sends no token. Anyone else sends $RBAC_TOKEN if it is set, or
 * else the token that `rbacctl login` saved, or else none, and is then known by uid.
 */
#pragma once

#include "tools/client/request.h"

/* $RBAC_TOKEN, or NULL if it is unset or empty. */
const char *token_in_environment(void);
/* Sends a request under that token. If the token is refused, the message says what to do. */
int identity_send(const struct api_request *request, json_t **ret, struct error *error);

/*
 * POST /v1/auth/login with `fields` (user, audience, ...). Asks on the terminal for the password if
 * `fields` has none, three times at most, and for a one-time code if the daemon wants one.
 */
int identity_sign_in(const json_t *fields, json_t **ret, struct error *error);
/* The remembered admin token, or with `fresh` or none remembered a new one. */
int identity_admin_token(bool fresh, char **ret, struct error *error);
