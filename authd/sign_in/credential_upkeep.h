/* The writes that a sign-in itself causes. Both may move call->model to the present. */
#pragma once

#include "authd/sign_in/attempt.h"

/* Whether the user has a hash that the present settings would not make. `user` may be NULL. */
bool hash_is_outdated(const struct user *user);
/* For a password that was just verified. A failure leaves the old hash, and the login unharmed. */
void rehash_if_outdated(struct attempt *attempt, const char *password);
/* A match only if this call is the one that used the code up. */
struct verification recovery_code_spend(struct attempt *attempt, const char *code);
