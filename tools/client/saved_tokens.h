/* The tokens that rbacctl keeps between commands. */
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
