/* From an identity that the bridge has verified (bridge/oidc/service.h) to its account. */
#pragma once

#include "authd/request/call.h"
#include "authd/upstream/shared/identity.h"

/* -ENOENT with the reason `not_configured` unless [oidc] is set up. */
int oidc_require(struct error *error);
/* Asks the bridge, for no longer than [oidc] timeout or than `most_ms`, if that is not 0. */
int oidc_ask(const char *kind, const json_t *request, int64_t most_ms, json_t **ret,
             struct error *error);

/* What binds an account to a subject of the configured issuer. */
int oidc_external_id(const char *subject, char ret[static EXTERNAL_ID_SIZE], struct error *error);
/* The account that is bound to the identity, or NULL. */
const struct user *oidc_bound_user(const struct model *model, const json_t *verified);
/*
 * Creates the account if need be, and gives it what the claims give. Refreshes call->model, in
 * which oidc_bound_user() then finds it. -EACCES if this identity can have no account.
 */
int oidc_admit(struct call *call, const json_t *verified);
