/* Keeps a write from leaving the host with no admin who can log in. */
#pragma once

#include "authd/model/model.h"
#include "common/error.h"

/* Whether one change could matter. Costs a few queries; a write with no such change needs no check.
 */
bool lockout_concerns(const struct model *before, const struct model *after,
                      const struct record *old, const struct record *new);
/* -EBUSY with the reason `lockout`. Walks the assignments. */
int lockout_check(const struct model *before, const struct model *after, struct error *error);

/* Whether a user passes PAM's account phase on this host, for sshd or for the console. */
bool user_may_log_in(const struct model *model, symbol user, int64_t now);
