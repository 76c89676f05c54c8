/* Which names and IDs an account may take. */
#pragma once

#include "authd/model/model.h"
#include "common/error.h"

/*
 * Whether a write that is not root's own could add this user or group. An `id` of 0 is left to the
 * counter. Goes by the local files as of the last local_accounts_refresh(), which every write that
 * adds an account repeats.
 */
int identity_check_new(const struct model *model, enum kind kind, const char *name, uint32_t id,
                       struct error *error);

/* Parts of that, each with a reason of its own. */
int identity_check_reserved(const char *name, struct error *error);
int identity_check_unlisted(const char *name, struct error *error);

/* Whether a write that is not root's own could set this full name, which may be NULL. */
int identity_check_full_name(const char *full_name, struct error *error);
