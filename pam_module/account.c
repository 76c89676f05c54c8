/* The account group: the account's state, then the permission to log in. */
#include "pam_module/context.h"

/* The user learns the kind of refusal; the policy behind it is for the log. */
static int refuse(const struct context *context)
{
    static const struct {
        const char *reason;
        const char *text; /* NULL where the daemon's message is meant for the user */
        int code;
    } kinds[] = {
        {"expired", "Your account has expired.", PAM_ACCT_EXPIRED},
        {"disabled", "Your account is disabled.", PAM_PERM_DENIED},
        {"password_expired", "Your password has expired; an administrator must reset it.",
         PAM_AUTHTOK_EXPIRED},
        {"totp_required", NULL, PAM_PERM_DENIED},
        {"totp_enrollment_required", NULL, PAM_PERM_DENIED},
        {NULL, "Your account is not permitted to use this service on this host.", PAM_PERM_DENIED},
    };
    size_t kind = 0;

    while (kinds[kind].reason && strcmp(kinds[kind].reason, context->refusal.reason) != 0)
        kind++;
    log_refusal(context, "access");
    tell(context, PAM_ERROR_MSG, kinds[kind].text ? kinds[kind].text : context->refusal.message);
    return kinds[kind].code;
}

int check_account(struct context *context)
{
    withhold_token_from_sudo();
    if (context->ownership == OWNERSHIP_NOT_OURS)
        return PAM_USER_UNKNOWN;

    struct wire_buffer *request = call_begin(context, "pam.account");
    wire_put_text(request, "permission", context->options.permission);
    wire_put_text(request, "proof", proof_get(context));
    if (context->options.permissive)
        wire_put_flag(request, "permissive", true);

    int r = call_daemon(context);
    if (r == -ENOENT && context->taken_over)
        return refuse_fallback(context, PAM_PERM_DENIED);
    /* While NSS still shows the user, "unknown" would leave the verdict to pam_unix, which agrees.
     */
    if (r == -EACCES || (r == -ENOENT && context->ownership == OWNERSHIP_OURS))
        return refuse(context);
    if (r < 0)
        return code_for_failure(context, r, PAM_AUTHINFO_UNAVAIL);

    const char *would_refuse = reply_text(context->reply, "would_refuse");
    if (would_refuse)
        log_event(context, LOG_WARNING, "permissive: access would be refused for %s: %s",
                  context->user, would_refuse);
    if (!(context->flags & PAM_SILENT))
        show_reply_messages(context);

    struct wire_reader rest = context->reply;
    struct wire_field change;
    if (reply_next(&rest, "change_password", &change) && (change.text || change.number))
        return PAM_NEW_AUTHTOK_REQD;
    return PAM_SUCCESS;
}
