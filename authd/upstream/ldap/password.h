/* Signing in with the password that the directory keeps. */
#pragma once

#include "authd/request/call.h"
#include "authd/upstream/shared/credential.h"

/*
 * Asks the directory, or the offline cache while that is out of reach. A mismatch costs one hash,
 * as a local one does. A user of another upstream has no password, so nothing matches.
 */
struct verification ldap_password_verify(struct call *call, const struct user *user,
                                         const char *password);
