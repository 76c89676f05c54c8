/* The auth group. The daemon leads the dialogue; each of its replies names the next step. */
#include <security/pam_modutil.h>

#include "pam_module/context.h"

#define FAILURE_DELAY_MICROSECONDS 2000000 /* as pam_unix, so that it tells nobody apart */
#define MAX_PROMPTS 16
#define MAX_STEPS 1024 /* of a few seconds each, while a user signs in elsewhere */

struct dialogue {
    const char *password; /* libpam's */
    char *answer;
    int prompts;
    bool done;
};

static void dialogue_free(struct dialogue *dialogue)
{
    free_secret(dialogue->answer);
}

static int malformed_reply(const struct context *context)
{
    log_event(context, LOG_ERR, "rbac-authd sent a step that this module cannot follow");
    return context->ownership == OWNERSHIP_OURS ? PAM_AUTHINFO_UNAVAIL : PAM_USER_UNKNOWN;
}

static int obtain_password(struct context *context, struct dialogue *dialogue)
{
    int code = pam_get_authtok(context->pam, PAM_AUTHTOK, &dialogue->password, NULL);

    if (code != PAM_SUCCESS)
        return code;
    if (!dialogue->password)
        return PAM_AUTH_ERR;
    if (strlen(dialogue->password) <= WIRE_MAX_PASSWORD)
        return PAM_SUCCESS;
    log_event(context, LOG_NOTICE, "the password exceeds the limit of %d bytes", WIRE_MAX_PASSWORD);
    return context->ownership == OWNERSHIP_OURS ? PAM_AUTH_ERR : PAM_USER_UNKNOWN;
}

static int follow_reply(struct context *context, struct dialogue *dialogue)
{
    const char *next = reply_text(context->reply, "next");
    const char *prompt = reply_text(context->reply, "prompt");

    if (!next)
        return malformed_reply(context);
    dialogue->done = strcmp(next, "done") == 0;
    /* sudo sets PAM_SILENT, but nobody can answer without seeing the question. */
    if (!dialogue->done || !(context->flags & PAM_SILENT))
        show_reply_messages(context);

    if (dialogue->done)
        return proof_keep(context, reply_text(context->reply, "proof"));
    if (strcmp(next, "wait") == 0)
        return PAM_SUCCESS;
    if (++dialogue->prompts > MAX_PROMPTS)
        return malformed_reply(context);
    if (strcmp(next, "password") == 0)
        return obtain_password(context, dialogue);
    if (prompt && strcmp(next, "hidden") == 0)
        return converse(context, PAM_PROMPT_ECHO_OFF, prompt, &dialogue->answer);
    if (prompt && strcmp(next, "visible") == 0)
        return converse(context, PAM_PROMPT_ECHO_ON, prompt, &dialogue->answer);
    return malformed_reply(context);
}

static int code_for_refusal(const struct context *context, int r)
{
    if (r == -EAGAIN)
        tell(context, PAM_ERROR_MSG, context->refusal.message);
    if (context->ownership == OWNERSHIP_NOT_OURS)
        return PAM_USER_UNKNOWN;
    if (r == -ENOENT && context->taken_over)
        return refuse_fallback(context, PAM_AUTH_ERR);
    if (r != -EACCES && r != -EAGAIN && r != -EINVAL)
        return code_for_failure(context, r, PAM_AUTHINFO_UNAVAIL);
    log_refusal(context, "authentication");
    return PAM_AUTH_ERR;
}

static int take_step(struct context *context, struct dialogue *dialogue, const char *state)
{
    struct wire_buffer *request = call_begin(context, "pam.authenticate");

    wire_put_text(request, "state", state);
    wire_put_text(request, "password", TAKE(dialogue->password));
    wire_put_text(request, "answer", dialogue->answer);
    free_secret(TAKE(dialogue->answer));

    int r = call_daemon(context);
    return r < 0 ? code_for_refusal(context, r) : follow_reply(context, dialogue);
}

/*
 * A name that no source knows goes through the same dialogue as ours do, so that neither the
 * prompt nor the time taken gives away which names exist.
 */
static bool belongs_elsewhere(const struct context *context)
{
    return context->ownership == OWNERSHIP_NOT_OURS &&
           (strcmp(context->user, "root") == 0 ||
            pam_modutil_getpwnam(context->pam, context->user));
}

int authenticate(struct context *context)
{
    CLEANUP(dialogue_free) struct dialogue dialogue = {0};

    (void)proof_keep(context, NULL);
    if (belongs_elsewhere(context))
        return PAM_USER_UNKNOWN;
    if (!context->options.nodelay)
        pam_fail_delay(context->pam, FAILURE_DELAY_MICROSECONDS);

    for (int step = 0; step < MAX_STEPS; step++) {
        int code = take_step(context, &dialogue, step ? reply_text(context->reply, "state") : NULL);
        if (code != PAM_SUCCESS || dialogue.done)
            return code;
    }
    return malformed_reply(context);
}

/*
 * There is nothing to set: groups come from NSS. Success for another provider's user would make
 * the stack skip that provider. sudo authenticates one user, and sets credentials for another.
 */
int set_credentials(struct context *context)
{
    bool ours = context->ownership == OWNERSHIP_OURS || proof_get(context);

    proof_conceal(context);
    return ours ? PAM_SUCCESS : PAM_IGNORE;
}
