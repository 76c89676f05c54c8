/*
 * One attempt to prove who a user is: the only place where a credential is judged, so that each is
 * throttled and each refusal audited. Every step may wait, and moves call->model to the present.
 *
 * -ENOKEY is a refusal, -EAGAIN the throttle, and anything else no verdict.
 */
#pragma once

#include "authd/credentials/source.h"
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

struct attempt {
    struct call *call;
    struct stamp stamp;
    const char *name; /* as the throttle counts it */
    struct source source;
    const char *service; /* PAM's, or NULL */
    enum method methods; /* passed so far */
    bool offline;        /* by a directory's cached password */
    bool hash_failed;    /* perhaps in the padding, which only a wrong password gets */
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
int attempt_password(struct attempt *attempt, const char *password);
/* A TOTP or recovery code. Passes if the user has no second factor; NULL is `code_required`. */
int attempt_code(struct attempt *attempt, const char *code);
/* 1 once the user has signed in at their provider, 0 to call again. */
int attempt_device(struct attempt *attempt, const char *handle);
/* Checks only the throttle and the account's state. */
int attempt_without_credential(struct attempt *attempt);

/* -EACCES if one of the user's roles demands a second factor and none was given. */
int attempt_meets_demand(struct attempt *attempt);

struct audit_origin attempt_origin(const struct attempt *attempt);
void attempt_audit(struct attempt *attempt, enum audit_outcome outcome, const char *reason);
/* Audits the failure that is in call->error, and yields `code`. */
int attempt_refused(struct attempt *attempt, int code);
