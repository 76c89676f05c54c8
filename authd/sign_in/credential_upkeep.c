#include "authd/sign_in/credential_upkeep.h"

#include "authd/credentials/password.h"
#include "authd/credentials/totp.h"
#include "authd/fleet/forward.h"
#include "authd/sign_in/account_change.h"
#include "common/log.h"

static int write_upkeep(struct attempt *attempt, const char *action, user_edit *edit,
                        const void *context, struct error *error)
{
    struct user_write change = {attempt->stamp, edit, context};
    struct write_request request = {
        user_write_step, .context = &change, .flags = WRITE_AUTHORIZED | WRITE_FORCE,
        .actor = attempt->stamp.name, .origin = attempt_origin(attempt)};

    request.origin.action = action;
    int r = write_run(&request, error);
    call_refresh(attempt->call);
    return r;
}

bool hash_is_outdated(const struct user *user)
{
    return user && !user->managed_by && user->password_hash &&
           !password_hash_is_current(user->password_hash);
}

static int put_hash(struct write *write, struct user *user, const void *hash, struct error *error)
{
    (void)error;
    if (hash_is_outdated(user)) {
        user->password_hash = hash;
        write_put(write, &user->record);
    }
    return 0;
}

void rehash_if_outdated(struct attempt *attempt, const char *password)
{
    CLEANUP(free_secretp) char *hash = NULL;
    struct error error = {0};

    if (!hash_is_outdated(attempt_user(attempt)))
        return;
    if (fleet_is_joined() && !attempt->call->caller.host) {
        json_auto_t *arguments = json_pack("{ss ss}", "name", attempt->name, "password", password);
        if (arguments)
            fleet_forward_later("forwarded.rehash", arguments);
    } else if (password_hash(password, &hash, &error) < 0 ||
               write_upkeep(attempt, "password.rehash", put_hash, hash, &error) < 0) {
        log_warning("the hash of %s stays outdated: %s", attempt->name, error.message);
    }
}

static int remove_code(struct write *write, struct user *user, const void *code,
                       struct error *error)
{
    size_t spent = 0;

    if (!is_match(recovery_code_verify(user, code, &spent)))
        return error_set(error, -ENOKEY, "the recovery code has been used already");

    CLEANUP(freep) const char **rest = texts_without(&user->recovery_digests, spent);
    write_put(write, &user->record);
    return 0;
}

static int spend(struct attempt *attempt, const char *code)
{
    struct error *error = &attempt->call->error;

    if (!fleet_is_member())
        return write_upkeep(attempt, "totp.recover", remove_code, code, error);

    json_auto_t *arguments = json_pack("{ss ss}", "name", attempt->name, "code", code);
    return fleet_forward("forwarded.recover", arguments, NULL, error);
}

struct verification recovery_code_spend(struct attempt *attempt, const char *code)
{
    int r = spend(attempt, code);

    if (r == -ENOKEY)
        return VERIFIED_MISMATCH;
    return r < 0 ? VERIFIED_ERROR(r) : VERIFIED_MATCH;
}
