/* What a member of a fleet hands to a controller, and no client can ask for. */
#include "authd/api/accounts/operations.h"
#include "authd/sign_in/account_change.h"
#include "authd/sign_in/credential_upkeep.h"
#include "authd/sign_in/password_change.h"

int handle_forwarded_password(struct call *call)
{
    const char *name = NULL, *old_password = NULL, *new_password = NULL;

    int r = call_arguments(call, REQUIRED("name", &name), REQUIRED("old_password", &old_password),
                           REQUIRED("new_password", &new_password));
    if (r < 0)
        return r;

    struct attempt attempt = attempt_from_member(call, name);
    r = password_change_begin(&attempt, old_password);
    return r < 0 ? r : password_change_finish(&attempt, old_password, new_password);
}

int handle_forwarded_rehash(struct call *call)
{
    const char *name = NULL, *password = NULL;

    int r = call_arguments(call, REQUIRED("name", &name), REQUIRED("password", &password));
    if (r < 0 || !hash_is_outdated(model_find(call->model, KIND_USER, name)))
        return r;

    struct attempt attempt = attempt_from_member(call, name);
    return attempt_password(&attempt, password);
}

/* Takes no TOTP code: without the password, guesses at one must not be possible. */
int handle_forwarded_recover(struct call *call)
{
    const char *name = NULL, *code = NULL;

    int r = call_arguments(call, REQUIRED("name", &name), REQUIRED("code", &code));
    if (r < 0)
        return r;

    struct attempt attempt = attempt_from_member(call, name);
    return verification_errno(recovery_code_spend(&attempt, code));
}
