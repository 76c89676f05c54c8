/* Local accounts that the store took over, and the list that keeps them from the local files. */
#include <pwd.h>

#include "common/settings/daemon.h"
#include "lib/nss_map.h"
#include "tools/doctor/shared/checks.h"
#include "tools/host/local_account.h"

#define MAX_NAMED 10

static void report_closed(struct examination *exam, const char *name)
{
    CLEANUP(freep) char *word = shell_word(name);
    /* Not a command to paste: only root knows whether this is somebody who was dismissed. */
    CLEANUP(freep)
    char *fix = xasprintf(
        "remove it with 'userdel %s', or hand it back with 'rbacctl user release %s'", word, word);

    found_warning(exam, fix,
                  "the local account %s cannot log in: pam-rbac took it over, and has no such user "
                  "now",
                  name);
}

/* Then it adds what is missing by itself, at its next start or change of users. */
static bool daemon_owns_list(void)
{
    const struct passwd *account = getpwnam(daemon_settings.user);
    struct stat list;

    return account && stat(RBAC_TAKEOVERS_FILE, &list) == 0 && list.st_uid == account->pw_uid;
}

void examine_takeovers(struct examination *exam)
{
    CLEANUP(nss_map_close) struct nss_map map = {0};
    json_auto_t *local = local_users(), *listed = local_users_taken_over(daemon_settings.state_dir);
    size_t closed = 0, unlisted = 0;
    struct nss_entry entry;
    const char *name;
    json_t *uid;

    /* The check of accounts reports that. Without a map, nobody can be told to be gone. */
    if (nss_map_open(&map, daemon_settings.state_dir) < 0)
        return;
    json_object_foreach (local, name, uid) {
        int r = nss_map_find_name(&map, NSS_USER, name, &entry);
        bool is_listed = json_object_get(listed, name);

        /* With another uid it is a clash, for which the check of accounts has the fix. */
        unlisted += r == 0 && !is_listed && entry.record.id == json_integer_value(uid);
        if (r == -ESRCH && is_listed && closed++ < MAX_NAMED)
            report_closed(exam, name);
    }
    if (closed > MAX_NAMED)
        found_warning(exam, "mend those above, and run 'rbacctl doctor' again",
                      "%zu more local accounts are closed in the same way", closed - MAX_NAMED);
    if (unlisted > 0 && !daemon_owns_list())
        found_error(exam, "rbac-authd --record-takeovers",
                    "%s lacks %zu of the imported local accounts, whose old passwords would work "
                    "again if the store were lost",
                    RBAC_TAKEOVERS_FILE, unlisted);
    if (!has_findings(exam))
        found_ok(exam, "no local account is closed for lack of its imported user");
}
