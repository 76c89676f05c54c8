#include "tools/doctor/accounts/stored.h"

#include <gshadow.h>
#include <sys/stat.h>

#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/folders.h"
#include "tools/client/api.h"

#define MAX_FOLDERS_NAMED 100

static char *move_home_fix(const char *name)
{
    return xasprintf("give the user another home, such as with `rbacctl user set %s --home %s/%s`, "
                     "and move their files there",
                     name, daemon_settings.home_base, name);
}

static char *fix_for(const char *reason, const char *kind, const char *name)
{
    if (text_equal(reason, "home_not_allowed")) {
        CLEANUP(freep) char *move = move_home_fix(name);
        return xasprintf("%s; or, if root chose it, add its folder to [users] home_bases", move);
    }
    if (text_equal(reason, "home_overlaps"))
        return xasprintf("give one of the two a home of its own, as with `rbacctl user set %s "
                         "--home FOLDER`, and move their files there",
                         name);
    if (text_equal(reason, "hash_too_costly"))
        return xasprintf("rbacctl user passwd %s", name);
    if (text_equal(reason, "full_name_sets_limits"))
        return xasprintf("rbacctl user set %1$s --full-name %1$s", name);
    if (text_equal(reason, "local_member"))
        return xasprintf("run `gpasswd --delete %s GROUP` for each, or `touch /etc/group` if the "
                         "user is meant to have them",
                         name);
    if (text_equal(reason, "reserved_name"))
        return xasprintf("run `rbacctl %1$s delete %2$s`, or add !%2$s to [users] reserved_names "
                         "if no package will want the name",
                         kind, name);
    return xasprintf("rbacctl %s delete %s", kind, name);
}

static void report_faults(struct examination *exam, const json_t *reply)
{
    const json_t *items = json_object_get(reply, "items");
    json_int_t unnamed = -(json_int_t)json_array_size(items);
    const char *reason;
    json_t *count;

    for (size_t i = 0; i < json_array_size(items); i++) {
        const json_t *item = json_array_get(items, i);
        const char *kind = json_text(item, "kind") ?: "", *name = json_text(item, "name") ?: "";
        CLEANUP(freep) char *word = shell_word(name);
        CLEANUP(freep) char *fix = fix_for(json_text(item, "reason"), kind, word);

        if (text_equal(json_text(item, "reason"), "hash_too_costly"))
            found_error(exam, fix, "no password works for the user %s: %s", name,
                        json_text(item, "detail") ?: "");
        else
            found_warning(exam, fix, "the %s %s would be refused today: %s", kind, name,
                          json_text(item, "detail") ?: "");
    }
    json_object_foreach (json_object_get(reply, "counts"), reason, count)
        unnamed += json_integer_value(count);
    if (unnamed > 0)
        found_warning(exam, "put those right, then run rbacctl doctor again",
                      "there are %lld more faults like these", unnamed);
}

static void examine_group_admin(struct examination *exam, const char *name, const char *group)
{
    CLEANUP(freep) char *path = api_path("/v1/users/{}", name);
    const struct api_request request = {.path = path, .anonymous = true};
    json_auto_t *user = NULL;
    struct error ignored;

    if (api_send(&request, &user, &ignored) < 0 || json_flag(user, "protected"))
        return;

    CLEANUP(freep) char *word = shell_word(name);
    CLEANUP(freep) char *fix = xasprintf("rbacctl user set %s --protected", word);
    found_warning(exam, fix,
                  "/etc/gshadow lets %s add members to %s, and an admin who sets that user's "
                  "password could do the same",
                  name, group);
}

/* The daemon cannot read /etc/gshadow, so the guard does not know who may join sudo by gpasswd. */
static void examine_group_admins(struct examination *exam)
{
    CLEANUP(fclosep) FILE *file = fopen("/etc/gshadow", "re");

    for (const struct sgrp *group; file && (group = fgetsgent(file));)
        for (char **admin = group->sg_adm; admin && *admin; admin++)
            examine_group_admin(exam, *admin, group->sg_namp);
}

void examine_stored_accounts(struct examination *exam)
{
    const struct api_request request = {.path = "/v1/account-faults", .anonymous = geteuid() == 0};
    json_auto_t *reply = NULL;
    struct error error;

    examine_group_admins(exam);
    int r = api_send(&request, &reply, &error);
    if (r >= 0)
        report_faults(exam, reply);
    else if (r == -ENOENT)
        found_warning(exam, RESTART_DAEMON,
                      "the running daemon is too old to examine the stored accounts");
    else if (r != -EACCES && r != -ENOKEY)
        found_warning(exam, AS_ROOT, "cannot examine the stored accounts: %s", error.message);
    else if (!has_findings(exam))
        found_ok(exam, "no name or ID clashes with /etc/passwd or /etc/group; only root and admins "
                       "are shown faults in the stored accounts");
}

static bool examine_home(struct examination *exam, const char *name, uint32_t uid, const char *home)
{
    CLEANUP(freep) char *fix = NULL;
    char parent[PATH_MAX];
    struct stat status;

    if (find_open_parent(home, parent)) {
        fix = move_home_fix(name);
        found_warning(exam, fix,
                      "the home of %s, %s, lies in %s, which others than root can change; "
                      "they can replace it, and a login does not make it",
                      name, home, parent);
    } else if (lstat(home, &status) == 0 && is_owned_by_a_person(&status) && status.st_uid != uid) {
        fix = xasprintf("move that folder away, or run `rbacctl user set %s --home FOLDER`", name);
        found_warning(exam, fix, "the home of %s, %s, belongs to the uid %u, and not to %u", name,
                      home, status.st_uid, uid);
    }
    return fix != NULL;
}

/* It follows the name and the full name. NULL if the entry is cut short. */
static const char *home_of(const struct nss_entry *user)
{
    const char *text = user->text, *end = text + user->text_size;

    for (int field = 0;; field++) {
        const char *stop = memchr(text, '\0', (size_t)(end - text));
        if (!stop || field == 2)
            return stop ? text : NULL;
        text = stop + 1;
    }
}

void examine_home_folders(struct examination *exam, const struct nss_map *map)
{
    struct nss_entry user;
    unsigned named = 0;

    for (uint32_t cursor = 0;
         named < MAX_FOLDERS_NAMED && nss_map_next(map, NSS_USER, &cursor, &user) == 0;) {
        const char *home = home_of(&user);
        if (home && *home == '/')
            named += examine_home(exam, user.text, user.record.id, home);
    }
}
