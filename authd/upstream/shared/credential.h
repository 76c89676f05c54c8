/*
 * What the checks of upstreams' credentials have in common. Throttling, the account's state, a
 * second factor and the audit event stay with their caller, sign_in/attempt.c.
 *
 * They wait for the bridge and bring the user's roles up to date, so call->model is a new one
 * afterwards, whatever they return: look the user up again. call->error explains a mismatch too.
 */
#pragma once

#include "authd/credentials/verification.h"

/* pam_rbac.so gives the daemon 10 seconds, and a hash may have to follow the wait. */
#define LONGEST_SIGN_IN_WAIT_MS 7000

/* The bridge, and the code that admits an account, refuse a credential with -EACCES. */
static inline struct verification upstream_failure(int code)
{
    return code == -EACCES ? VERIFIED_MISMATCH : VERIFIED_ERROR(code);
}
