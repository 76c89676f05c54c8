/*
 * The credentials of users whose `managed_by` is set, which only their upstream can judge.
 * Throttling, the account's state, a second factor and the sign-in's audit event stay with the
 * caller.
 *
 * These wait for the bridge and bring the user's roles up to date, so call->model is a new one
 * afterwards, whatever they return: look the user up again. Failures are in call->error:
 * -EACCES is a wrong credential, which counts; -EAGAIN and -EHOSTDOWN are no verdict.
 */
#pragma once

#include "authd/request/call.h"

#define MANAGED_BY_LDAP "ldap"
#define MANAGED_BY_OIDC "oidc"

/* pam_rbac.so gives the daemon 10 seconds, and a hash may have to follow the wait. */
#define LONGEST_SIGN_IN_WAIT_MS 7000

/* Such a user has no password, and signs in by the device flow. */
static inline bool upstream_wants_device(const struct user *user)
{
    return user->managed_by && strcmp(user->managed_by, MANAGED_BY_OIDC) == 0;
}

/*
 * 0 if the directory accepts the password, 1 if it is out of reach and the offline cache does.
 * A refusal costs one hash, as a local one does. Always -EACCES for a user with no password.
 */
int upstream_verify_password(struct call *call, const struct user *user, const char *password);

#define DEVICE_HANDLE_SIZE 44

struct device_prompt {
    char handle[DEVICE_HANDLE_SIZE];
    char message[1024]; /* where to go, and the code */
    const char *prompt; /* to be asked visibly before waiting: sshd holds messages back till then */
};

int upstream_device_begin(struct call *call, const struct user *user, struct device_prompt *ret);
/* 1 once this very user has signed in at the provider; 0 to call again. Blocks a few seconds. */
int upstream_device_wait(struct call *call, const struct user *user, const char *handle);
