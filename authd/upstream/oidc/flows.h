/*
 * The OpenID Connect sign-ins that are under way, each an object of whatever its next step needs.
 * They live in memory, and only the uid that began one can go on with it.
 */
#pragma once

#include <sys/types.h>

#include "common/json.h"

#define FLOW_SECRET_SIZE 44

/* 256 random bits in base64url: a state, a nonce or a PKCE verifier. */
void flow_secret(char ret[static FLOW_SECRET_SIZE]);
/*
 * Keeps a copy of `flow` until the time in its member `expires`. An owner with too many loses the
 * oldest; one that is `trusted` signs in other people, and may have many more.
 */
void flow_put(const char *state, uid_t owner, bool trusted, const json_t *flow);
/* Removes the flow and hands it over, so that no step runs twice. NULL if there is none. */
json_t *flow_take(const char *state, uid_t owner);
