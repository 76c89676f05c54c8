/* The session group: a token in RBAC_TOKEN for as long as the session lasts. */
#include "pam_module/context.h"

#define TOKEN_VARIABLE "RBAC_TOKEN"
#define SESSION_DATA "rbac.session"

/* su and sudo open sessions for root, which a `required` line must not fail. */
static int code_for_session_failure(const struct context *context, int r)
{
    return r == -ENOENT ? PAM_IGNORE : code_for_failure(context, r, PAM_SESSION_ERR);
}

static int end_session(struct context *context, const char *session)
{
    wire_put_text(call_begin(context, "pam.close_session"), "session", session);
    return call_daemon(context);
}

/*
 * `su NAME` keeps the caller's variables, and NAME could read the caller's token there. Root would
 * pass it on in turn, as with `runuser`, whose stack lacks this module.
 */
static int hide_inherited_token(const struct context *context)
{
    return getenv(TOKEN_VARIABLE) ? set_variable(context, TOKEN_VARIABLE, "") : PAM_SUCCESS;
}

/*
 * With `sudo -E -u NAME`, or env_keep, the caller's variable beats the one that the session sets.
 * But during the account phase sudo applies unsetenv() to the command's environment. Any other
 * program may need its own token still, or have threads.
 */
void withhold_token_from_sudo(void)
{
    if (strncmp(program_invocation_short_name, "sudo", strlen("sudo")) == 0)
        (void)unsetenv(TOKEN_VARIABLE);
}

/* What sshd accepted by itself, for the token's `amr`. The key that follows the word may be long.
 */
static void put_ssh_methods(const struct context *context, struct wire_buffer *request)
{
    const char *methods = pam_getenv(context->pam, "SSH_AUTH_INFO_0");
    char start[256] = "";

    if (methods)
        wire_put_text(request, "ssh_auth_info", strncpy(start, methods, sizeof(start) - 1));
}

int open_session(struct context *context)
{
    proof_conceal(context);
    int code = hide_inherited_token(context);
    if (code != PAM_SUCCESS)
        return code;
    if (context->ownership == OWNERSHIP_NOT_OURS)
        return PAM_IGNORE;

    struct wire_buffer *request = call_begin(context, "pam.open_session");
    wire_put_text(request, "proof", proof_get(context));
    put_ssh_methods(context, request);
    int r = call_daemon(context);
    if (r < 0)
        return code_for_session_failure(context, r);
    if (!(context->flags & PAM_SILENT))
        show_reply_messages(context);

    const char *session = reply_text(context->reply, "session");
    const char *token = reply_text(context->reply, "token");
    /* Without a session to close later, no token is handed out. */
    code = keep_secret(context, SESSION_DATA, session);
    if (code == PAM_SUCCESS && session && token)
        code = set_variable(context, TOKEN_VARIABLE, token);
    if (code != PAM_SUCCESS && session)
        (void)end_session(context, session);
    /* The profile runs pam_mkhomedir only after a success. */
    return code == PAM_SUCCESS && !home_is_safe_to_make(context) ? PAM_IGNORE : code;
}

int close_session(struct context *context)
{
    const char *session = kept_secret(context, SESSION_DATA);

    if (!session)
        return context->ownership == OWNERSHIP_OURS ? PAM_SUCCESS : PAM_IGNORE;

    /* The user may have been deleted since, and then the session has ended already. */
    context->ownership = OWNERSHIP_OURS;
    int r = end_session(context, session);
    if (r < 0 && r != -ENOENT)
        return code_for_session_failure(context, r);
    (void)keep_secret(context, SESSION_DATA, NULL);
    (void)set_variable(context, TOKEN_VARIABLE, NULL);
    return PAM_SUCCESS;
}
