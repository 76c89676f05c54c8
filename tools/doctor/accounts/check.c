/*
 * Names and IDs that both the local files and nss.map hold. The daemon refuses to make such a
 * clash, but useradd with a chosen ID, an editor or a restored backup can.
 */

#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/nss_map.h"
#include "tools/doctor/accounts/stored.h"
#include "tools/doctor/shared/checks.h"
#include "tools/host/local_files.h"

#define FIRST_LOCAL_ID 1000
#define MAX_NAMED 10

struct database {
    enum nss_kind kind;
    const char *file, *noun, *id_word;
    const char *rename, *renumber;
};

static const struct database users = {
    NSS_USER, "/etc/passwd", "user", "uid", "usermod --login", "usermod --uid",
};
/* With a prefix, groupmod moves the group's users in /etc/passwd alone, and not ours too. */
static const struct database groups = {
    NSS_GROUP, "/etc/group", "group", "gid", "groupmod --new-name", "groupmod --prefix /. --gid",
};

struct comparison {
    struct examination *exam;
    struct nss_map map;
    struct local_files local;
    uint32_t last_offered_id;
};

static uint32_t next_free_id(struct comparison *comparison)
{
    struct nss_entry entry;
    uint32_t id;

    do
        id = ++comparison->last_offered_id;
    while (getpwuid(id) || getgrgid(id) ||
           nss_map_find_id(&comparison->map, NSS_USER, id, &entry) == 0);
    return id;
}

/* True if ours has both the same name and the same ID, as after an import. */
static bool compare(struct comparison *comparison, const struct database *database,
                    const char *name, uint32_t id)
{
    CLEANUP(freep) char *word = shell_word(name), *fix = NULL;
    struct nss_entry ours;

    if (nss_map_find_name(&comparison->map, database->kind, name, &ours) == 0) {
        if (ours.record.id == id)
            return true;
        fix = xasprintf("%s %s-local %s", database->rename, word, word);
        found_error(comparison->exam, fix, "the %s %s in %s hides pam-rbac's, whose %s is %u",
                    database->noun, name, database->file, database->id_word, ours.record.id);
    } else if (nss_map_find_id(&comparison->map, database->kind, id, &ours) == 0) {
        fix = xasprintf("%s %u %s", database->renumber, next_free_id(comparison), word);
        found_error(comparison->exam, fix, "the %s %s in %s shares the %s %u with pam-rbac's %s",
                    database->noun, name, database->file, database->id_word, id, ours.text);
    }
    return false;
}

/* Of the characters in our names, only the dot means something to sed. */
static void add_alternative(struct buffer *pattern, const char *name)
{
    if (pattern->size > 0)
        buffer_printf(pattern, "|");
    for (; *name; name++)
        buffer_printf(pattern, *name == '.' ? "\\%c" : "%c", *name);
}

static void compare_users(struct comparison *comparison)
{
    CLEANUP(buffer_free) struct buffer names = {0};
    size_t imported = 0;

    for (size_t i = 0; i < comparison->local.users.count; i++) {
        const struct passwd *local = &comparison->local.users.items[i];

        if (compare(comparison, &users, local->pw_name, local->pw_uid) && imported++ < MAX_NAMED)
            add_alternative(&names, local->pw_name);
    }
    if (imported == 0)
        return;

    /* userdel would also take them out of local groups such as sudo. */
    CLEANUP(freep)
    char *fix = xasprintf("sed -i -E '/^(%s):/d' /etc/passwd /etc/shadow", names.data);
    found_warning(comparison->exam, fix,
                  "%zu imported user%s still in /etc/passwd, whose home and shell win; the fix "
                  "keeps their files and their local groups",
                  imported, imported == 1 ? " is" : "s are");
}

static void compare_groups(struct comparison *comparison)
{
    for (size_t i = 0; i < comparison->local.groups.count; i++) {
        const struct group *local = &comparison->local.groups.items[i];

        compare(comparison, &groups, local->gr_name, local->gr_gid);
    }
}

/* `user delete` cannot edit /etc/group, and useradd would hand the line to a namesake. */
static void find_leftover_members(struct comparison *comparison)
{
    struct nss_entry ours;

    for (size_t i = 0; i < comparison->local.groups.count; i++) {
        const struct group *local = &comparison->local.groups.items[i];

        for (char **member = local->gr_mem; *member; member++) {
            if (nss_map_find_name(&comparison->map, NSS_USER, *member, &ours) == 0 ||
                getpwnam(*member))
                continue;

            CLEANUP(freep) char *name = shell_word(*member), *group = shell_word(local->gr_name);
            CLEANUP(freep) char *fix = xasprintf("gpasswd --delete %s %s", name, group);
            found_warning(comparison->exam, fix,
                          "/etc/group lists %s in %s, but there is no such user; the next of that "
                          "name would inherit it",
                          *member, local->gr_name);
        }
    }
}

void examine_accounts(struct examination *exam)
{
    struct comparison comparison = {.exam = exam, .last_offered_id = FIRST_LOCAL_ID - 1};

    int r = nss_map_open(&comparison.map, daemon_settings.state_dir);
    if (r == 0) {
        r = nss_map_check_tables(&comparison.map);
        comparison.local = local_files_read();
        compare_users(&comparison);
        compare_groups(&comparison);
        if (r == 0) {
            find_leftover_members(&comparison);
            examine_home_folders(exam, &comparison.map);
        }
        local_files_free(&comparison.local);
        nss_map_close(&comparison.map);
    }
    if (r < 0)
        found_error(exam, RESTART_DAEMON,
                    "%s/" NSS_MAP_NAME " cannot be read, so names do not resolve: %s",
                    daemon_settings.state_dir, r == -EBADMSG ? "it is damaged" : strerror(-r));
    if (exam->status)
        examine_stored_accounts(exam);
    if (!has_findings(exam))
        found_ok(exam, "no name or ID clashes with /etc/passwd or /etc/group");
}
