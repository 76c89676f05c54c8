/* PAM's auth group. The daemon leads the dialogue, and keeps its place in a sealed `state`. */
#include "authd/api/pam/operations.h"
#include "authd/api/pam/request.h"
#include "authd/sign_in/steps.h"

static int finish(struct pam_request *request)
{
    attempt_audit(&request->attempt, AUDIT_SUCCESS, NULL);
    pam_seal_attempt(request, "proof");
    json_set_text(request->attempt.call->result, "next", "done");
    return 0;
}

static int ask(struct pam_request *request, enum step step)
{
    static const char *const wire_names[] = {[PROMPT_PASSWORD] = "password",
                                             [PROMPT_HIDDEN] = "hidden",
                                             [PROMPT_VISIBLE] = "visible",
                                             [PROMPT_WAIT] = "wait"};
    struct call *call = request->attempt.call;
    struct prompt prompt;

    int r = sign_in_prompt(&request->attempt, step, &prompt);
    if (r < 0)
        return r;
    if (prompt.message[0])
        pam_say(call, "%s", prompt.message);
    /* The password opens the dialogue: it comes in a field of its own, with no state. */
    if (prompt.kind != PROMPT_PASSWORD)
        pam_seal_attempt(request, "state");
    json_set_text(call->result, "next", wire_names[prompt.kind]);
    json_set_text(call->result, "prompt", prompt.text);
    return 0;
}

/* Restores the attempt from the state, and gives the answer to the step that is due. */
static int resume(struct pam_request *request, struct answers *answers)
{
    struct attempt *attempt = &request->attempt;
    struct call *call = attempt->call;
    json_auto_t *state = pam_unseal_attempt(request, "state");

    if (!state || json_number(state, "password_changed") != attempt->stamp.password_changed)
        return attempt_refused(attempt, error_set_reason(&call->error, -ENOKEY, "stale_dialogue",
                                                         "the sign-in took too long; start again"));
    answers->to[sign_in_next(attempt, STAGES_CREDENTIALS)] =
        json_text(call->arguments, "answer") ?: "";
    return 0;
}

int handle_pam_authenticate(struct call *call)
{
    struct pam_request request;
    struct answers answers = {0};
    enum step next;

    int r = pam_request_read(call, &request);
    if (r < 0)
        return r;

    request.attempt.interactive = true;
    if (json_object_get(call->arguments, "state"))
        r = resume(&request, &answers);
    else
        answers.to[STEP_PASSWORD] = json_text(call->arguments, "password");
    if (r >= 0)
        r = sign_in_advance(&request.attempt, STAGES_CREDENTIALS, answers, &next);
    if (r >= 0)
        r = next == STEP_DONE ? finish(&request) : ask(&request, next);
    return pam_result(&request, r);
}
