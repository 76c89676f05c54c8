/* Setting up and removing a second factor. A new secret counts only once a code has confirmed it.
 */
#include "authd/credentials/totp.h"
#include "authd/api/accounts/operations.h"
#include "authd/decide/holdings.h"
#include "authd/sign_in/account_change.h"
#include "common/text.h"

struct confirmation {
    char *secret;
    char digests[RECOVERY_CODE_COUNT][DIGEST_SIZE];
};

static int refuse_second(const struct user *user, struct error *error)
{
    if (!user_has_second_factor(user))
        return 0;
    return error_set_reason(error, -EEXIST, "exists",
                            "%s has a second factor already; remove it first",
                            symbol_text(user->name));
}

static int put_pending(struct write *write, struct user *user, const void *secret,
                       struct error *error)
{
    int r = refuse_second(user, error);
    if (r < 0)
        return r;
    user->totp_pending_secret = secret;
    write_put(write, &user->record);
    return 0;
}

int handle_totp_enroll(struct call *call)
{
    struct account_change change = {0};

    int r = call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(change));
    if (r >= 0)
        r = account_change_authorize(call, &change);
    if (r <= 0)
        return r;

    CLEANUP(free_secretp) char *secret = totp_secret_generate();
    CLEANUP(free_secretp) char *uri = totp_uri(change.attempt.name, secret);
    r = account_change_write(&change, put_pending, secret);
    if (r < 0)
        return r;
    json_set_text(call->result, "secret", secret);
    json_set_text(call->result, "uri", uri);
    return 0;
}

static int put_confirmed(struct write *write, struct user *user, const void *context,
                         struct error *error)
{
    const struct confirmation *confirmation = context;
    const char *digests[RECOVERY_CODE_COUNT];

    if (!text_equal(user->totp_pending_secret, confirmation->secret))
        return error_set(error, -EBUSY, "another enrolment has begun in the meantime");
    for (size_t i = 0; i < RECOVERY_CODE_COUNT; i++)
        digests[i] = confirmation->digests[i];

    struct user confirmed = *user;
    confirmed.totp_secret = confirmation->secret;
    confirmed.totp_pending_secret = NULL;
    confirmed.recovery_digests = (struct texts){digests, RECOVERY_CODE_COUNT};
    /* Or whoever signed in with the stolen password would go on refreshing. */
    confirmed.session_epoch += EPOCH_SIGN_IN_STEP;
    write_put(write, &confirmed.record);
    return 0;
}

static int confirm_pending(struct account_change *change, const char *pending)
{
    CLEANUP(free_secretp) char *secret = xstrdup(pending);
    struct confirmation confirmation = {.secret = secret};
    json_auto_t *codes = json_array();
    char code[RECOVERY_CODE_SIZE];

    for (size_t i = 0; i < RECOVERY_CODE_COUNT; i++) {
        recovery_code_generate(code);
        recovery_code_digest(code, confirmation.digests[i]);
        json_array_append_new(codes, json_string(code));
    }
    explicit_bzero(code, sizeof(code));

    int r = account_change_write(change, put_confirmed, &confirmation);
    if (r < 0)
        return r;
    json_object_set(change->attempt.call->result, "recovery_codes", codes);
    return 0;
}

int handle_totp_confirm(struct call *call)
{
    struct account_change change = {0};

    int r = call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(change), REQUIRED("code", &change.code));
    if (r >= 0)
        r = account_change_authorize(call, &change);
    if (r <= 0)
        return r;

    const struct user *user = attempt_user(&change.attempt);
    r = refuse_second(user, &call->error);
    if (r < 0)
        return r;
    if (!user->totp_pending_secret)
        return error_set_reason(&call->error, -ENOENT, "not_found", "%s has begun no enrolment",
                                change.attempt.name);
    if (!is_match(totp_verify_secret(user->totp_pending_secret, change.code, call->now)))
        return error_set_reason(&call->error, -EINVAL, "invalid_code",
                                "the code is wrong; check the clocks of the device and this host");
    return confirm_pending(&change, user->totp_pending_secret);
}

static int remove_factor(struct write *write, struct user *user, const void *unused,
                         struct error *error)
{
    (void)unused;
    if (!user_has_second_factor(user) && !user->totp_pending_secret)
        return error_set_reason(error, -ENOENT, "not_found", "%s has no second factor",
                                symbol_text(user->name));
    user->totp_secret = user->totp_pending_secret = NULL;
    user->recovery_digests = (struct texts){0};
    write_put(write, &user->record);
    return 0;
}

int handle_totp_remove(struct call *call)
{
    struct account_change change = {0};

    int r = call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(change));
    if (r >= 0)
        r = account_change_authorize(call, &change);
    if (r <= 0)
        return r;

    r = account_change_write(&change, remove_factor, NULL);
    if (r < 0)
        return r;

    const struct user *user = model_get(call->model, change.attempt.stamp.name);
    json_object_set_new(call->result, "deleted", json_true());
    if (user)
        json_set_text(call->result, "demanded_by",
                      symbol_text(role_requiring_totp(call->model, user, call->now)));
    return 0;
}
