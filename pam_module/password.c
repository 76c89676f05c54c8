/* The password group. libpam calls it twice: to check, and then to change. */
#include <stdio.h>

#include "lib/login_uid.h"
#include "pam_module/context.h"

#define MAX_ATTEMPTS 3

/* sshd and login are root when they have a user replace an expired password. */
static int obtain_old_password(const struct context *context, const char **ret)
{
    *ret = NULL;
    if (getuid() == 0 && !(context->flags & PAM_CHANGE_EXPIRED_AUTHTOK))
        return PAM_SUCCESS;

    int code = pam_get_authtok(context->pam, PAM_OLDAUTHTOK, ret, NULL);
    if (code == PAM_SUCCESS && (!*ret || strlen(*ret) > WIRE_MAX_PASSWORD))
        return PAM_AUTH_ERR;
    return code;
}

/* In two steps: given both prompts, pam_get_authtok() leaks the first answer if the second fails.
 */
static int obtain_new_password(const struct context *context, const char **ret)
{
    const void *earlier = NULL;

    (void)pam_get_item(context->pam, PAM_AUTHTOK, &earlier);
    int code = pam_get_authtok_noverify(context->pam, ret, NULL);
    if (code == PAM_SUCCESS && !*ret)
        return PAM_AUTHTOK_ERR;
    return code != PAM_SUCCESS || earlier ? code : pam_get_authtok_verify(context->pam, ret, NULL);
}

static int code_for_refusal(const struct context *context, int r)
{
    if (r == -ENOENT && context->taken_over)
        return refuse_fallback(context, PAM_PERM_DENIED);
    if (r != -EACCES && r != -EAGAIN && r != -EINVAL) {
        if (r != -ENOENT)
            tell(context, PAM_ERROR_MSG,
                 context->refusal.code ? context->refusal.message
                                       : "The password cannot be changed now: no answer from "
                                         "rbac-authd.");
        return code_for_failure(context, r, PAM_AUTHINFO_UNAVAIL);
    }
    log_refusal(context, "password change");
    tell(context, PAM_ERROR_MSG, context->refusal.message);
    return r == -EINVAL ? PAM_AUTHTOK_ERR : PAM_AUTH_ERR;
}

static struct wire_buffer *begin_request(struct context *context, const char *operation,
                                         const char *old_password)
{
    struct wire_buffer *request = call_begin(context, operation);

    wire_put_text(request, "old_password", old_password);
    wire_put_text(request, "proof", proof_get(context));
    return request;
}

static int check(struct context *context, const char *old_password)
{
    begin_request(context, "pam.check_password", old_password);
    int r = call_daemon(context);
    return r < 0 ? code_for_refusal(context, r) : PAM_SUCCESS;
}

/* PAM_TRY_AGAIN if another new password might be taken. */
static int attempt(struct context *context, const char *old_password)
{
    const char *new_password = NULL;

    int code = obtain_new_password(context, &new_password);
    if (code != PAM_SUCCESS)
        return code;
    if (strlen(new_password) > WIRE_MAX_PASSWORD) {
        _Static_assert(WIRE_MAX_PASSWORD == 1024, "the message names the limit");
        tell(context, PAM_ERROR_MSG, "The password exceeds the limit of 1024 bytes.");
        return PAM_TRY_AGAIN;
    }

    struct wire_buffer *request = begin_request(context, "pam.change_password", old_password);
    char login_uid[16];

    /* For the audit log, which should say whose `sudo passwd alice` it was. */
    snprintf(login_uid, sizeof(login_uid), "%u", login_uid_find());
    wire_put_text(request, "login_uid", login_uid);
    wire_put_text(request, "new_password", new_password);
    int r = call_daemon(context);
    if (r < 0) {
        code = code_for_refusal(context, r);
        return r == -EINVAL ? PAM_TRY_AGAIN : code;
    }
    log_event(context, LOG_NOTICE, "password changed for %s", context->user);
    if (!(context->flags & PAM_SILENT))
        show_reply_messages(context);
    return PAM_SUCCESS;
}

static int change(struct context *context, const char *old_password)
{
    int attempts = context->options.use_authtok ? 1 : MAX_ATTEMPTS;

    while (attempts-- > 0) {
        int code = attempt(context, old_password);
        if (code != PAM_TRY_AGAIN)
            return code;
        /* Or it would be taken again without a prompt, here or by a later module. */
        pam_set_item(context->pam, PAM_AUTHTOK, NULL);
    }
    return PAM_AUTHTOK_ERR;
}

static int run_phase(struct context *context)
{
    const char *old_password;

    if (context->ownership == OWNERSHIP_NOT_OURS)
        return PAM_USER_UNKNOWN;
    int code = obtain_old_password(context, &old_password);
    if (code != PAM_SUCCESS)
        return code;
    return context->flags & PAM_PRELIM_CHECK ? check(context, old_password)
                                             : change(context, old_password);
}

int change_password(struct context *context)
{
    const char *new_password;

    int code = run_phase(context);
    /* Debian gives every module but the first `use_authtok`, so the first must ask for them all. */
    if (code == PAM_USER_UNKNOWN && context->options.forward_authtok &&
        (context->flags & PAM_UPDATE_AUTHTOK))
        (void)obtain_new_password(context, &new_password);
    return code;
}
