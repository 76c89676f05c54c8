/* PAM's password group. Only a caller whose real uid is 0 may leave out the old password. */
#include "authd/api/pam/operations.h"
#include "authd/api/pam/request.h"
#include "authd/fleet/forward.h"
#include "authd/sign_in/password_change.h"
#include "authd/sign_in/steps.h"

/* Root's programs and the user's own follow a login. A relay must show that its client made one. */
static int begin_own_change(struct pam_request *request, const char *old_password)
{
    struct attempt *attempt = &request->attempt;
    struct call *call = attempt->call;
    bool signed_in = call->caller.root || call_is_user(call, attempt_user(attempt));

    if (!signed_in)
        json_decref(pam_unseal_attempt(request, "proof"));
    int r = password_change_begin(attempt, old_password);
    if (r < 0 || signed_in)
        return r;
    r = sign_in_check(attempt, STAGES_CREDENTIALS);
    return r < 0 ? attempt_refused(attempt, r) : 0;
}

/* Returns whether this is a reset. */
static int check_right_to_change(struct pam_request *request, const char *old_password)
{
    struct attempt *attempt = &request->attempt;
    struct error *error = &attempt->call->error;

    int r = password_is_kept_here(attempt_user(attempt), error);
    if (r < 0)
        return attempt_refused(attempt, r);
    if (old_password)
        return begin_own_change(request, old_password);
    if (request->by_root && !fleet_is_member())
        return 1;
    error_format(error, "not_permitted", "%s",
                 request->by_root ? "in a fleet, passwords are reset on a controller"
                                  : "only root may set a password without the old one");
    return attempt_refused(attempt, -EACCES);
}

int handle_pam_check_password(struct call *call)
{
    struct pam_request request;

    int r = pam_request_read_ours(call, &request);
    if (r < 0)
        return r;
    r = check_right_to_change(&request, json_text(call->arguments, "old_password"));
    return pam_result(&request, r);
}

int handle_pam_change_password(struct call *call)
{
    const char *old_password = json_text(call->arguments, "old_password");
    const char *new_password = json_text(call->arguments, "new_password") ?: "";
    struct pam_request request;

    int r = pam_request_read_ours(call, &request);
    if (r < 0)
        return r;
    r = check_right_to_change(&request, old_password);
    if (r > 0)
        r = password_reset(call, attempt_user(&request.attempt), new_password, false);
    else if (r == 0)
        r = password_change_finish(&request.attempt, old_password, new_password);
    return pam_result(&request, r);
}
