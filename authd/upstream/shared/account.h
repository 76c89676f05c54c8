/*
 * The account of an upstream identity. It is found by external_id and never by name, so no
 * upstream can take over an account that it did not create or that no admin linked to it.
 */
#pragma once

#include "authd/upstream/shared/identity.h"
#include "authd/write/write.h"

/*
 * Updates `present`, or with NULL creates the account, within an edit. Whatever would make the
 * whole write fail is caught here: a refusal puts nothing, and a detail that cannot be taken is
 * left out, with a sentence in `ret_remarks` (which may be NULL).
 */
int account_put(struct write *write, const struct user *present,
                const struct upstream_identity *identity, json_t *ret_remarks, struct error *error);
/* Runs such an edit. An upstream may remove the last admin, since root remains. */
int account_write(const struct write_request *request, struct error *error);
