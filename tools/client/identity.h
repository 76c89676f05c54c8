/*
 * Who the daemon takes us for. Root sends no token. Anyone else sends $RBAC_TOKEN if it is set, or
 * else the token that `rbacctl login` saved, or else none, and is then known by uid.
 */
#pragma once

#include "common/json.h"

enum saved_tokens {
    SAVED_LOGIN, /* refreshed when it runs out */
    SAVED_ADMIN, /* spares the password until it runs out, as sudo's timestamp does */
};

/* `tokens` is a reply of /v1/auth/login. It is kept in a private file, one for each daemon. */
int saved_tokens_store(enum saved_tokens which, const json_t *tokens, struct error *error);
/* That reply with `expires` (seconds since 1970) added, or NULL. */
json_t *saved_tokens_load(enum saved_tokens which);
void saved_tokens_forget(enum saved_tokens which);

/* The token for an ordinary request; NULL for none. */
int identity_token(char **ret, struct error *error);
/* Adds where the refused token came from, and what to do about it. */
void identity_explain_refusal(struct error *error);
/* The name of the user that the daemon takes us for. */
int identity_user_name(char **ret, struct error *error);

/*
 * POST /v1/auth/login with `fields` (user, audience, ...). Asks on the terminal for the password if
 * `fields` has none, three times at most, and for a one-time code if the daemon wants one.
 */
int identity_sign_in(const json_t *fields, json_t **ret, struct error *error);
/* The remembered admin token, or with `fresh` or none remembered a new one. */
int identity_admin_token(bool fresh, char **ret, struct error *error);
