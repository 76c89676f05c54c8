/*
 * "Not mine" hands a user to pam_unix. For a local account that the store took over, that would
 * bring back the old password, keys and sudo as soon as the user is deleted or the store is lost.
 */
#include <security/pam_modutil.h>

#include "lib/takeovers.h"
#include "pam_module/context.h"

/* With another uid it is another account. One that cannot be looked up is given no benefit. */
static int is_this_account(const struct takeover *takeover, void *argument)
{
    const struct context *context = argument;

    if (strcmp(takeover->name, context->user) != 0)
        return 0;

    const struct passwd *account = pam_modutil_getpwnam(context->pam, context->user);
    return !account || account->pw_uid == takeover->uid;
}

bool was_taken_over(const struct context *context)
{
    int r = takeovers_each(context->options.state_dir, is_this_account, (void *)context);

    if (r >= 0)
        return r > 0;
    log_event(context, LOG_ERR, "cannot read %s: %s", RBAC_TAKEOVERS_FILE, strerror(-r));
    /*
     * Whoever starts su or sudo sets its limits, and must not escape the list that way. Any other
     * fault must not lock out the local users who were never imported.
     */
    return r == -EMFILE || r == -ENFILE || r == -ENOMEM;
}

int refuse_fallback(const struct context *context, int code)
{
    log_event(context, LOG_WARNING,
              "refusing the local account %s: pam-rbac took it over, and has no such user now; "
              "'rbacctl user release %s' hands it back to the local files",
              context->user, context->user);
    /* A failed authentication says nothing, as for any unknown name. */
    if (code != PAM_AUTH_ERR)
        tell(context, PAM_ERROR_MSG, "This account was taken over by pam-rbac, and is closed.");
    return code;
}
