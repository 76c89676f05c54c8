/*
 * One attempt to prove who a user is: the only place where a credential is verified, so that each
 * is throttled and each refusal audited. steps.h says which credential is due. Verifying one may
 * wait, and moves call->model to the present.
 *
 * -ENOKEY is a refusal, -EAGAIN the throttle, and anything else no verdict.
 */
#pragma once

#include "authd/credentials/source.h"
#include "authd/credentials/verification.h"
#include "authd/request/call.h"
#include "authd/tokens/session.h"

/* An account as it was when a credential was checked against it. */
struct stamp {
    symbol name; /* 0 if there is no such user */
    char uuid[64];
    int64_t epoch, password_changed;
};

struct stamp stamp_of(const struct user *user);
/* NULL if the user has since been deleted, disabled or given another password. */
const struct user *stamp_find(const struct model *model, const struct stamp *stamp);

#define ATTEMPT_NOTE_SIZE 64

struct attempt {
    struct call *call;
    struct stamp stamp;
    const char *name; /* as the throttle counts it */
    struct source source;
    const char *service; /* PAM's, or NULL */
    enum method methods; /* passed so far */
    bool offline;        /* by a directory's cached password */
    bool interactive;    /* the client can show a prompt and come back with the answer */
    bool may_retry;      /* it was refused only for an answer that was wrong or missing */
    /* What the step that is due must remember from its prompt. The client can read it. */
    char note[ATTEMPT_NOTE_SIZE];
};

/* `user` is NULL if `name` is nobody's, which then takes as long and is refused in the same words.
 */
struct attempt attempt_start(struct call *call, const struct user *user, const char *name,
                             struct source source);
/* Whether the caller is root or a relay, and so may try any password and state a source. */
bool call_may_relay(const struct call *call);
/* Whether the caller is this user, by uid or by a token that took more than a name. */
bool call_is_user(const struct call *call, const struct user *user);

static inline const struct user *attempt_user(const struct attempt *attempt)
{
    return stamp_find(attempt->call->model, &attempt->stamp);
}

/* That attempt_user() is not NULL and its account is usable, as after each success below. */
int attempt_check_account(const struct attempt *attempt);

/* Each adds its method to attempt->methods if the credential matches. */
int attempt_password(struct attempt *attempt, const char *password);
/* A TOTP or recovery code. Only for the step STEP_CODE, which makes sure that a first factor
 * passed. */
int attempt_code(struct attempt *attempt, const char *code);
/* Also returns 0, and adds nothing, while the user has not finished at their provider. */
int attempt_device(struct attempt *attempt, const char *handle);
/* Checks only the throttle and the account's state, and then adds `method`, which may be 0. */
int attempt_without_credential(struct attempt *attempt, enum method method);

/*
 * For a credential that itself says whose it is, as a provider's ID token does. A mismatch counts
 * for the source alone. -EINPROGRESS while it is pending. The user's own attempt follows.
 */
int attempt_unnamed(struct call *call, struct source source,
                    struct verification (*verify)(struct call *call, void *context), void *context);

struct audit_origin attempt_origin(const struct attempt *attempt);
void attempt_audit(struct attempt *attempt, enum audit_outcome outcome, const char *reason);
/* Audits the failure that is in call->error, and yields `code`. */
int attempt_refused(struct attempt *attempt, int code);
