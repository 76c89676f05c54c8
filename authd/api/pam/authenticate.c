/* PAM's auth group. The daemon leads the dialogue, and keeps its place in a sealed `state`. */
#include "authd/api/pam/operations.h"
#include "authd/api/pam/request.h"
#include "authd/upstream/shared/sign_in.h"

static int answer_next(struct call *call, const char *next, const char *prompt)
{
    json_set_text(call->result, "next", next);
    json_set_text(call->result, "prompt", prompt);
    return 0;
}

static int finish(struct pam_request *request)
{
    attempt_audit(&request->attempt, AUDIT_SUCCESS, NULL);
    pam_seal_attempt(request, "proof", NULL);
    return answer_next(request->attempt.call, "done", NULL);
}

static int after_first_factor(struct pam_request *request)
{
    if (!attempt_user(&request->attempt)->totp_secret)
        return finish(request);
    pam_seal_attempt(request, "state", NULL);
    return answer_next(request->attempt.call, "hidden", "Verification code: ");
}

static int begin_device_flow(struct pam_request *request)
{
    struct attempt *attempt = &request->attempt;
    struct device_prompt device;

    int r = attempt_without_credential(attempt);
    if (r < 0)
        return r;
    r = upstream_device_begin(attempt->call, attempt_user(attempt), &device);
    if (r < 0)
        return attempt_refused(attempt, r);
    pam_say(attempt->call, "%s", device.message);
    pam_seal_attempt(request, "state", device.handle);
    return answer_next(attempt->call, "visible", device.prompt);
}

static int follow_device_flow(struct pam_request *request, const char *handle)
{
    int r = attempt_device(&request->attempt, handle);
    if (r != 0)
        return r < 0 ? r : after_first_factor(request);
    pam_seal_attempt(request, "state", handle);
    return answer_next(request->attempt.call, "wait", NULL);
}

static int begin(struct pam_request *request)
{
    struct call *call = request->attempt.call;
    const struct user *user = attempt_user(&request->attempt);
    const char *password = json_text(call->arguments, "password");

    if (user && upstream_wants_device(user))
        return begin_device_flow(request);
    if (!password)
        return answer_next(call, "password", NULL);

    int r = attempt_password(&request->attempt, password);
    return r < 0 ? r : after_first_factor(request);
}

static int resume(struct pam_request *request)
{
    struct attempt *attempt = &request->attempt;
    struct call *call = attempt->call;
    json_auto_t *state = pam_unseal_attempt(request, "state");

    if (!state || json_number(state, "password_changed") != attempt->stamp.password_changed)
        return attempt_refused(attempt, error_set_reason(&call->error, -ENOKEY, "stale_dialogue",
                                                         "the sign-in took too long; start again"));
    if (!attempt->methods)
        return follow_device_flow(request, json_text(state, "note") ?: "");

    int r = attempt_code(attempt, json_text(call->arguments, "answer") ?: "");
    return r < 0 ? r : finish(request);
}

int handle_pam_authenticate(struct call *call)
{
    struct pam_request request;

    int r = pam_request_read(call, &request);
    if (r < 0)
        return r;
    r = json_object_get(call->arguments, "state") ? resume(&request) : begin(&request);
    return pam_result(&request, r);
}
