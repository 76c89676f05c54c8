/*
 * What every call of pam_rbac.so carries. Fields that are not known here are ignored, since a
 * long-running sshd and the daemon are upgraded at different times.
 */
#pragma once

#include "authd/sign_in/attempt.h"

struct pam_request {
    struct attempt attempt;
    bool by_root; /* by its real uid, so not through a setuid program */
    bool remote;
};

/*
 * -EACCES unless the caller is root, a relay or the user. A name that is not ours is -ENOENT for
 * others, but passes for root and relays, whose clients must not learn which names exist.
 */
int pam_request_read(struct call *call, struct pam_request *ret);
/* The same with -ENOENT for all. */
int pam_request_read_ours(struct call *call, struct pam_request *ret);
/* Turns an attempt's refusal into what the module expects. */
int pam_result(const struct pam_request *request, int code);
/* Adds a line that the module shows to the user. */
void pam_say(struct call *call, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts the attempt so far into the result's `field`, sealed to this login. */
void pam_seal_attempt(const struct pam_request *request, const char *field);
/*
 * Takes the attempt so far back from the argument `field`, and returns all its facts, with `time`
 * and `password_changed`. NULL if it is absent or stale, or from another login.
 */
json_t *pam_unseal_attempt(struct pam_request *request, const char *field);
