/* The entries that the bridge reads from the directory (bridge/ldap/users.h). */
#pragma once

#include "authd/upstream/shared/identity.h"

/* Borrows from `entry`. -EINVAL if it has no name, or nothing to bind an account to. */
int ldap_entry_identity(const json_t *entry, struct upstream_identity *ret, struct error *error);
/* The value of [ldap] id_attribute that is behind an external_id, or NULL. */
const char *ldap_entry_id(const char *external_id);
