/* The device flow (RFC 8628), for PAM and for the API. `flow` is an object as flows.h keeps them.
 */
#pragma once

#include "common/json.h"

/* Adds `expires`, `user_code`, `url` and what polling needs to `flow`. */
int device_begin(json_t *flow, struct error *error);
/*
 * Asks the provider if it is time to, or else sleeps for a moment. 1 with the verified identity, or
 * 0 to call again with the same `flow`.
 */
int device_poll(json_t *flow, json_t **ret_verified, struct error *error);
