/*
 * The hash of the password that the directory last accepted, for while it is out of reach. It stays
 * on this host, and is void after [ldap] offline_lifetime or once the user's sessions were ended.
 */
#pragma once

#include "authd/model/records.h"

/* To be freed. NULL if there is none. */
char *offline_hash(const struct user *user);
/* A failure costs only the offline sign-in, and is logged. */
void offline_remember(const struct user *user, const char *hash);
void offline_forget(const struct user *user);
/* Deletes the hashes that have run out. */
void offline_sweep(void);
