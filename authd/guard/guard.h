/*
 * What stands between a delegated admin and a way up. Root is never asked. Every refusal is
 * -EACCES, and the actor's rights are always those from before the write.
 */
#pragma once

#include "authd/model/model.h"
#include "common/error.h"

/*
 * For each change that the actor asked for; `old` or `new` may be NULL. Requires rbac/KIND:write
 * where the record belongs, and every reserved permission that the change gives or takes away.
 */
int guard_change(const struct model *before, const struct model *after, symbol actor,
                 const struct record *old, const struct record *new, struct error *error);
/* Once for the whole write, cascades included: the actor itself must not come out stronger. */
int guard_outcome(const struct model *before, const struct model *after, symbol actor,
                  struct error *error);

/*
 * For an operation that acts on the user or service `account` outside a guarded write, and has
 * checked its own permission. Each refuses if the account holds a reserved permission that the
 * actor does not.
 */
/* Before ending its sessions. Only what it holds in `default` counts. */
int guard_closing(const struct model *model, symbol actor, symbol account, struct error *error);
/* Before clearing its failures. */
int guard_account(const struct model *model, symbol actor, symbol account, struct error *error);
/* Before changing how it signs in. Its rights must also not outlast the actor's. */
int guard_credentials(const struct model *model, symbol actor, symbol account, struct error *error);
