#include "authd/sign_in/attempt.h"

#include "authd/credentials/password.h"
#include "authd/credentials/throttle.h"
#include "authd/credentials/totp.h"
#include "authd/decide/evaluate.h"
#include "authd/decide/holdings.h"
#include "authd/sign_in/credential_upkeep.h"
#include "authd/tokens/claims.h"
#include "authd/upstream/ldap/password.h"
#include "authd/upstream/oidc/device.h"
#include "common/text.h"

struct credential {
    enum method method;
    /* `user` is NULL if there is none. Explains a mismatch in call->error. */
    struct verification (*verify)(struct attempt *attempt, const struct user *user,
                                  const char *answer);
};

struct stamp stamp_of(const struct user *user)
{
    struct stamp stamp = {user->name, "", user->session_epoch, user->password_changed};

    text_copy(stamp.uuid, sizeof(stamp.uuid), user->uuid);
    return stamp;
}

const struct user *stamp_find(const struct model *model, const struct stamp *stamp)
{
    const struct user *user = stamp->name ? model_get(model, stamp->name) : NULL;

    return user && text_equal(user->uuid, stamp->uuid) && user->session_epoch == stamp->epoch &&
                   user->password_changed == stamp->password_changed
               ? user
               : NULL;
}

struct attempt attempt_start(struct call *call, const struct user *user, const char *name,
                             struct source source)
{
    return (struct attempt){call, user ? stamp_of(user) : (struct stamp){0},
                            user ? symbol_text(user->name) : name, .source = source};
}

bool call_may_relay(const struct call *call)
{
    return call_may(call, RELAY_PERMISSION, SYMBOL_DEFAULT_TENANT);
}

bool call_is_user(const struct call *call, const struct user *user)
{
    return user && call->caller.account == user->name && !call->caller.bearer.name_only;
}

struct audit_origin attempt_origin(const struct attempt *attempt)
{
    struct audit_origin origin = call_origin(attempt->call);

    origin.source = attempt->source.shown;
    return origin;
}

/* An unknown name is left out: it is often a password typed at the wrong prompt. */
void attempt_audit(struct attempt *attempt, enum audit_outcome outcome, const char *reason)
{
    CLEANUP(freep) char *target = attempt->stamp.name ? xasprintf("user:%s", attempt->name) : NULL;
    json_auto_t *details = json_object();

    json_set_text(details, "service", attempt->service);
    if (attempt->methods)
        json_object_set_new(details, "amr", methods_to_json(attempt->methods));
    if (attempt->offline)
        json_object_set_new(details, "offline", json_true());
    audit_record(&(struct audit_event){attempt_origin(attempt), outcome, .target = target,
                                       .reason = reason, .details = details});
}

int attempt_refused(struct attempt *attempt, int code)
{
    const struct error *error = &attempt->call->error;
    bool denied = code == -ENOKEY || code == -EACCES || code == -EAGAIN;
    bool unknown = code == -ENOKEY && !attempt->stamp.name;

    attempt_audit(attempt, denied ? AUDIT_DENIED : AUDIT_FAILED,
                  unknown ? "unknown_subject" : error->reason ?: error->message);
    attempt->call->audited = true;
    return code;
}

static int refuse_credential(struct error *error)
{
    return error_set_reason(error, -ENOKEY, "invalid_credentials",
                            "the name or the password is wrong");
}

int attempt_check_account(const struct attempt *attempt)
{
    struct call *call = attempt->call;

    if (!attempt_user(attempt))
        return refuse_credential(&call->error);

    enum verdict verdict;
    if (account_is_usable(call->model, attempt->stamp.name, call->now, &verdict))
        return 0;
    return error_set_reason(&call->error, -ENOKEY, verdict_reason(verdict), "the account '%s' %s",
                            attempt->name,
                            verdict == VERDICT_EXPIRED ? "has expired" : "is disabled");
}

static int enter_throttle(const struct attempt *attempt, enum method method,
                          struct throttle_ticket *ret)
{
    const char *source = attempt->source.counted;
    struct error *error = &attempt->call->error;
    char digest[DIGEST_SIZE];

    if (method != METHOD_CODE)
        return throttle_begin(attempt->name, source, ret, error);
    totp_digest(attempt_user(attempt), digest);
    return throttle_begin_code(attempt->name, digest, source, ret, error);
}

static enum throttle_outcome outcome_of(const struct attempt *attempt, enum method method, int r)
{
    /* A hash may have failed in the padding, which only a wrong password gets. */
    if (r == -ENOKEY || (r == -EIO && method == METHOD_PASSWORD))
        return THROTTLE_FAILED;
    if (r < 0)
        return THROTTLE_UNDECIDED;
    /* A first factor alone clears no count, or whoever has it could guess the second for ever. */
    return method == METHOD_CODE || !user_has_second_factor(attempt_user(attempt))
               ? THROTTLE_PASSED
               : THROTTLE_UNDECIDED;
}

static int try_credential(struct attempt *attempt, struct credential credential, const char *answer)
{
    struct throttle_ticket ticket;

    int r = enter_throttle(attempt, credential.method, &ticket);
    if (r < 0)
        return attempt_refused(attempt, r);

    call_refresh(attempt->call);
    struct verification result = credential.verify(attempt, attempt_user(attempt), answer);
    call_refresh(attempt->call);
    attempt->offline |= result.offline;
    attempt->may_retry = result.outcome == VERIFICATION_MISMATCH;

    /* The account's state is told only to somebody who has its credential. */
    r = verification_errno(result) ?: attempt_check_account(attempt);
    throttle_end(&ticket, outcome_of(attempt, credential.method, r));
    if (result.outcome == VERIFICATION_PENDING)
        return 0;
    if (r < 0)
        return attempt_refused(attempt, r);
    attempt->methods |= credential.method;
    return 0;
}

static struct verification verify_password(struct attempt *attempt, const struct user *user,
                                           const char *password)
{
    struct call *call = attempt->call;
    struct verification result =
        user && user->managed_by
            ? ldap_password_verify(call, user, password)
            : password_verify(password, user ? user->password_hash : NULL, &call->error);

    if (result.outcome == VERIFICATION_MISMATCH)
        refuse_credential(&call->error);
    return result;
}

int attempt_password(struct attempt *attempt, const char *password)
{
    int r = password_check_size(password, &attempt->call->error);
    if (r >= 0)
        r = try_credential(attempt, (struct credential){METHOD_PASSWORD, verify_password},
                           password);
    if (r < 0)
        return r;
    rehash_if_outdated(attempt, password);
    return attempt_check_account(attempt);
}

static struct verification verify_code(struct attempt *attempt, const struct user *user,
                                       const char *code)
{
    struct verification result = VERIFIED_MISMATCH;
    size_t index;

    if (user && is_match(totp_verify(user, code, attempt->call->now)))
        return VERIFIED_MATCH;
    if (user && is_match(recovery_code_verify(user, code, &index)))
        result = recovery_code_spend(attempt, code);
    if (result.outcome == VERIFICATION_MISMATCH)
        error_format(&attempt->call->error, "invalid_code",
                     "the code is wrong, or has been used already");
    return result;
}

int attempt_code(struct attempt *attempt, const char *code)
{
    return try_credential(attempt, (struct credential){METHOD_CODE, verify_code}, code);
}

static struct verification verify_device(struct attempt *attempt, const struct user *user,
                                         const char *handle)
{
    if (user)
        return device_verify(attempt->call, user, handle);
    refuse_credential(&attempt->call->error);
    return VERIFIED_MISMATCH;
}

int attempt_device(struct attempt *attempt, const char *handle)
{
    return try_credential(attempt, (struct credential){METHOD_OIDC, verify_device}, handle);
}

int attempt_without_credential(struct attempt *attempt, enum method method)
{
    struct throttle_ticket ticket;

    int r = enter_throttle(attempt, method, &ticket);
    if (r < 0)
        return attempt_refused(attempt, r);

    call_refresh(attempt->call);
    r = attempt_check_account(attempt);
    throttle_end(&ticket, r < 0 ? THROTTLE_FAILED : THROTTLE_UNDECIDED);
    if (r < 0)
        return attempt_refused(attempt, r);
    attempt->methods |= method;
    return 0;
}

int attempt_unnamed(struct call *call, struct source source,
                    struct verification (*verify)(struct call *call, void *context), void *context)
{
    struct attempt nobody = attempt_start(call, NULL, NULL, source);
    struct throttle_ticket ticket;

    int r = throttle_begin(NULL, source.counted, &ticket, &call->error);
    struct verification result = r < 0 ? VERIFIED_ERROR(r) : verify(call, context);
    bool mismatch = result.outcome == VERIFICATION_MISMATCH;
    if (r >= 0)
        throttle_end(&ticket, mismatch ? THROTTLE_FAILED : THROTTLE_UNDECIDED);

    r = verification_errno(result);
    if (is_match(result) || result.outcome == VERIFICATION_PENDING)
        return r;
    attempt_audit(&nobody, mismatch || r == -EAGAIN ? AUDIT_DENIED : AUDIT_FAILED,
                  call->error.message);
    call->audited = true;
    return r;
}
