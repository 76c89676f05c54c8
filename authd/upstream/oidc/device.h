/* The device flow (RFC 8628), for PAM and the API. `flow` is an object as flows.h keeps them. */
#pragma once

#include "authd/request/call.h"
#include "authd/upstream/oidc/flows.h"
#include "authd/upstream/shared/credential.h"

/* Adds `expires`, `user_code`, `url` and what polling needs to `flow`. */
int device_begin(json_t *flow, struct error *error);
/*
 * Asks the provider if it is time to, or else sleeps for a moment. A match sets the identity that
 * signed in, which may be anybody's. While it is pending, call again with the same `flow`.
 */
struct verification device_poll(json_t *flow, json_t **ret_verified, struct error *error);

/* Such a user has no password, and signs in at the provider. */
bool user_signs_in_at_provider(const struct user *user);

struct device_offer {
    char handle[FLOW_SECRET_SIZE];
    char message[1024]; /* where to go, and the code */
};

/* The same two for a user who is named beforehand, as in PAM. The flow is kept under `handle`. */
int device_begin_for(struct call *call, const struct user *user, struct device_offer *ret);
/* A match once this very user has signed in at the provider. Blocks for a few seconds. */
struct verification device_verify(struct call *call, const struct user *user, const char *handle);
