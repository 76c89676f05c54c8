/* PAM's session group. A login that can get no token, as on a full disk, goes on without one. */
#include "authd/api/pam/operations.h"
#include "authd/api/pam/request.h"
#include "authd/sign_in/steps.h"
#include "authd/tokens/issue.h"
#include "authd/tokens/revoke.h"
#include "common/log.h"
#include "common/text.h"

/* sshd's SSH_AUTH_INFO_0 has a line for each method that passed. */
static bool used_ssh_key(const struct pam_request *request)
{
    const char *methods = json_text(request->attempt.call->arguments, "ssh_auth_info");

    return request->by_root && methods &&
           (text_after(methods, "publickey") || strstr(methods, "\npublickey"));
}

int handle_pam_open_session(struct call *call)
{
    CLEANUP(issued_free) struct issued issued = {0};
    struct pam_request request;
    struct attempt *attempt = &request.attempt;

    int r = pam_request_read_ours(call, &request);
    if (r < 0)
        return r;

    /* sshd opens a session even for a user who may do nothing but change their password. */
    if (sign_in_check(attempt, STAGE_AGEING) < 0) {
        call->error = (struct error){0};
        attempt_audit(attempt, AUDIT_SUCCESS, "token_withheld");
        return 0;
    }

    json_auto_t *proof = pam_unseal_attempt(&request, "proof");
    struct audit_origin origin = attempt_origin(attempt);
    struct session_request wanted = {attempt_user(attempt),
                                     SESSION_LOGIN,
                                     attempt->methods |
                                         (used_ssh_key(&request) ? METHOD_SSH_KEY : 0),
                                     json_number(proof, "time"),
                                     .service = attempt->service,
                                     .source = attempt->source.shown};
    if (session_begin(call->model, &wanted, &origin, &issued, &call->error) < 0) {
        log_warning("%s logs in without a token: %s", attempt->name, call->error.message);
        attempt_audit(attempt, AUDIT_FAILED, call->error.message);
        pam_say(call, "This session has no RBAC_TOKEN: %s.", call->error.message);
        return 0;
    }
    json_set_text(call->result, "token", issued.access_token);
    json_set_text(call->result, "session", issued.session.id);
    return 0;
}

/* systemd closes the session of a user manager as that user. */
int handle_pam_close_session(struct call *call)
{
    const char *id = json_text(call->arguments, "session");
    struct audit_origin origin = call_origin(call);
    struct session session;

    if (!id)
        return error_set(&call->error, -EINVAL, "session: this field is required");

    int r = session_find(id, &session);
    if (r < 0)
        return r == -ENOENT ? 0 : store_explain(r, &call->error);

    const struct user *user = model_find(call->model, KIND_USER, session.user);
    if (!call->caller.root && !(call_is_user(call, user) && text_equal(user->uuid, session.uuid)))
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "%s may close only its own sessions", call->caller.name);
    origin.source = session.source;
    session_end(&session, &origin, NULL);
    return 0;
}
