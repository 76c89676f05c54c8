/*
 * pam_mkhomedir makes a missing home as root, follows any link on the way, and hands it over. With
 * /data writable by all, a link from /data/home to /etc/systemd/system and the home
 * /data/home/cron.service.d would be root. The daemon cannot see folders, so the module looks.
 */
#include <limits.h>
#include <security/pam_modutil.h>
#include <sys/stat.h>

#include "lib/folders.h"
#include "pam_module/context.h"

bool home_is_safe_to_make(const struct context *context)
{
    const struct passwd *account = pam_modutil_getpwnam(context->pam, context->user);
    char open_folder[PATH_MAX];
    struct stat status;

    if (!account || !find_open_parent(account->pw_dir, open_folder))
        return true;
    /* One that exists is no safer: it can be swapped for a link before pam_mkhomedir looks. */
    if (stat(account->pw_dir, &status) < 0)
        log_event(context, LOG_WARNING,
                  "the home of %s is not made: it lies in %s, which others than root can change",
                  context->user, open_folder);
    return false;
}
