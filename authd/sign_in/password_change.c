#include "authd/sign_in/password_change.h"

#include <sys/param.h>

#include "authd/credentials/ageing.h"
#include "authd/credentials/password.h"
#include "authd/credentials/quality.h"
#include "authd/fleet/forward.h"
#include "authd/sign_in/account_change.h"
#include "authd/sign_in/steps.h"
#include "authd/tokens/issue.h"
#include "common/text.h"
#include "common/timestamp.h"

struct new_password {
    const char *hash;
    bool must_change;
};

int password_is_kept_here(const struct user *user, struct error *error)
{
    if (!user->managed_by)
        return 0;
    return error_set_reason(error, -EACCES, "upstream_account",
                            "the account '%s' comes from %s; change its password there",
                            symbol_text(user->name), user->managed_by);
}

static int check_age(struct attempt *attempt)
{
    const struct user *user = attempt_user(attempt);
    struct error *error = &attempt->call->error;
    char earliest[TIMESTAMP_SIZE];

    /* A change that is due may be made however young the password is. */
    if (sign_in_next(attempt, STAGE_AGEING) == STEP_CHANGE_PASSWORD)
        return 0;

    int r = sign_in_check(attempt, STAGE_AGEING);
    if (r < 0 || password_earliest_change(user) <= attempt->call->now)
        return r;
    return error_set_reason(error, -EACCES, "password_too_recent",
                            "the password cannot be changed again before %s",
                            timestamp_format(password_earliest_change(user), earliest));
}

int password_change_begin(struct attempt *attempt, const char *old_password)
{
    struct call *call = attempt->call;

    int r = attempt_password(attempt, old_password);
    if (r < 0)
        return r;
    r = password_is_kept_here(attempt_user(attempt), &call->error);
    if (r >= 0)
        r = check_age(attempt);
    return r < 0 ? attempt_refused(attempt, r) : 0;
}

static int put_password(struct write *write, struct user *user, const void *context,
                        struct error *error)
{
    const struct new_password *password = context;

    (void)error;
    user->password_hash = password->hash;
    user->must_change_password = password->must_change;
    /* Sessions tell passwords apart by this time, so it must differ within one second too. */
    user->password_changed = password->hash ? MAX(timestamp_now(), user->password_changed + 1) : 0;
    write_put(write, &user->record);
    return 0;
}

static int store_own_password(struct attempt *attempt, const char *old_password,
                              const char *new_password)
{
    CLEANUP(free_secretp) char *hash = NULL;
    struct call *call = attempt->call;

    if (fleet_is_member()) {
        json_auto_t *arguments = json_pack("{ss ss ss}", "name", attempt->name, "old_password",
                                           old_password, "new_password", new_password);
        return call_forward(call, "password", arguments);
    }

    int r = password_hash(new_password, &hash, &call->error);
    if (r < 0)
        return r;
    text_copy(call->caller.name, sizeof(call->caller.name), attempt->name);
    return call_write(
        call, WRITE_AUTHORIZED | WRITE_FORCE, user_write_step, NULL,
        &(struct user_write){attempt->stamp, put_password, &(struct new_password){hash, false}});
}

int password_change_finish(struct attempt *attempt, const char *old_password,
                           const char *new_password)
{
    struct call *call = attempt->call;

    int r = password_check_quality(attempt->name, new_password, old_password, &call->error);
    if (r >= 0)
        r = store_own_password(attempt, old_password, new_password);
    if (r < 0)
        return r;

    const struct user *user = model_get(call->model, attempt->stamp.name);
    if (user && call->caller.bearer.session[0])
        session_survive_password_change(call->caller.bearer.session, user);
    return 0;
}

int password_reset(struct call *call, const struct user *user, const char *password,
                   bool must_change)
{
    CLEANUP(free_secretp) char *hash = NULL;

    int r = password_is_kept_here(user, &call->error);
    if (r >= 0 && password)
        r = password_prepare(symbol_text(user->name), password, &hash, &call->error);
    if (r >= 0)
        r = call_write(call, 0, user_write_step, NULL,
                       &(struct user_write){stamp_of(user), put_password,
                                            &(struct new_password){hash, must_change}});
    return r < 0 ? r : 0;
}
