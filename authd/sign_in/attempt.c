#include "authd/sign_in/attempt.h"

#include "authd/credentials/password.h"
#include "authd/credentials/throttle.h"
#include "authd/credentials/totp.h"
#include "authd/decide/evaluate.h"
#include "authd/decide/holdings.h"
#include "authd/sign_in/credential_upkeep.h"
#include "authd/tokens/claims.h"
#include "authd/upstream/shared/sign_in.h"
#include "common/text.h"

/* Returns the method that passed, 0 if none has yet, or a negative errno. */
typedef int judge(struct attempt *attempt, const char *credential);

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

static enum throttle_outcome outcome_of(const struct attempt *attempt, int r)
{
    if (r <= 0)
        return r == -ENOKEY || attempt->hash_failed ? THROTTLE_FAILED : THROTTLE_UNDECIDED;
    /* A first factor alone clears no count, or whoever has it could guess the second for ever. */
    return r == METHOD_CODE || !attempt_user(attempt)->totp_secret ? THROTTLE_PASSED
                                                                   : THROTTLE_UNDECIDED;
}

static judge judge_code;

static int run_step(struct attempt *attempt, judge *step, const char *credential)
{
    const char *name = attempt->name, *source = attempt->source.counted;
    struct call *call = attempt->call;
    struct throttle_ticket ticket;

    int r = step == judge_code ? throttle_begin_code(name, attempt_user(attempt)->totp_secret,
                                                     source, &ticket, &call->error)
                               : throttle_begin(name, source, &ticket, &call->error);
    if (r < 0)
        return attempt_refused(attempt, r);

    call_refresh(call);
    r = step(attempt, credential);
    call_refresh(call);
    if (r > 0)
        r = attempt_check_account(attempt) ?: r;
    throttle_end(&ticket, outcome_of(attempt, r));
    if (r < 0)
        return attempt_refused(attempt, r);
    attempt->methods |= (enum method)r;
    return r > 0;
}

static int judge_password(struct attempt *attempt, const char *password)
{
    const struct user *user = attempt_user(attempt);
    struct call *call = attempt->call;
    int r;

    if (user && user->managed_by) {
        r = upstream_verify_password(call, user, password);
        attempt->offline = r == 1;
        r = r == -EACCES ? 0 : r < 0 ? r : 1;
    } else {
        r = password_verify(password, user ? user->password_hash : NULL, &call->error);
    }
    attempt->hash_failed = r == -EIO;
    if (r < 0)
        return r;
    return r ? METHOD_PASSWORD : refuse_credential(&call->error);
}

int attempt_password(struct attempt *attempt, const char *password)
{
    int r = password_check_size(password, &attempt->call->error);
    if (r >= 0)
        r = run_step(attempt, judge_password, password);
    if (r < 0)
        return r;
    rehash_if_outdated(attempt, password);
    return attempt_check_account(attempt);
}

static int judge_code(struct attempt *attempt, const char *code)
{
    const struct user *user = attempt_user(attempt);
    struct call *call = attempt->call;

    if (user && totp_accept(user->totp_secret, code, call->now))
        return METHOD_CODE;

    int r =
        user && recovery_code_find(user, code) >= 0 ? recovery_code_spend(attempt, code) : -ENOKEY;
    if (r == -ENOKEY)
        return error_set_reason(&call->error, r, "invalid_code",
                                "the code is wrong, or has been used already");
    return r < 0 ? r : METHOD_CODE;
}

int attempt_code(struct attempt *attempt, const char *code)
{
    struct call *call = attempt->call;

    int r = attempt_check_account(attempt);
    if (r < 0 || !attempt_user(attempt)->totp_secret)
        return r;
    if (!code) {
        /* That is how a client learns to ask for it, and no refusal. */
        call->audited = true;
        return error_set_reason(&call->error, -ENOKEY, "code_required",
                                "this account also takes a code from its authenticator app");
    }
    r = run_step(attempt, judge_code, code);
    return r < 0 ? r : 0;
}

static int judge_device(struct attempt *attempt, const char *handle)
{
    const struct user *user = attempt_user(attempt);

    if (!user)
        return refuse_credential(&attempt->call->error);

    int r = upstream_device_wait(attempt->call, user, handle);
    if (r == -EACCES)
        return -ENOKEY;
    return r > 0 ? METHOD_OIDC : r;
}

int attempt_device(struct attempt *attempt, const char *handle)
{
    return run_step(attempt, judge_device, handle);
}

static int judge_account(struct attempt *attempt, const char *unused)
{
    (void)unused;
    return attempt_check_account(attempt);
}

int attempt_without_credential(struct attempt *attempt)
{
    return run_step(attempt, judge_account, NULL) ?: attempt_check_account(attempt);
}

int attempt_meets_demand(struct attempt *attempt)
{
    const struct user *user = attempt_user(attempt);
    struct call *call = attempt->call;

    symbol role =
        attempt->methods & METHOD_CODE ? 0 : role_requiring_totp(call->model, user, call->now);
    if (!role)
        return 0;
    if (user->totp_secret)
        return error_set_reason(&call->error, -EACCES, "totp_required",
                                "the role '%s' demands a second factor, and this login gave none",
                                symbol_text(role));
    return error_set_reason(&call->error, -EACCES, "totp_enrollment_required",
                            "the role '%s' demands a second factor; set one up with "
                            "`rbacctl totp enroll %s`",
                            symbol_text(role), attempt->name);
}
