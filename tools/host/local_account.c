#include "tools/host/local_account.h"

#include <fcntl.h>

#include "common/file.h"
#include "common/text.h"
#include "lib/takeovers.h"
#include "tools/base/options.h"
#include "tools/host/local_files.h"
#include "tools/output/output.h"

struct matching {
    const json_t *local;
    json_t *found;
};

struct release {
    const char *name;
    int lines;
};

json_t *local_users(void)
{
    CLEANUP(local_files_free) struct local_files files = local_files_read();
    json_t *users = json_object();

    for (size_t i = 0; i < files.users.count; i++) {
        const struct passwd *entry = &files.users.items[i];
        if (!json_object_get(users, entry->pw_name))
            json_object_set_new(users, entry->pw_name, json_integer(entry->pw_uid));
    }
    return users;
}

static int match_local(const struct takeover *takeover, void *context)
{
    const struct matching *matching = context;

    if (json_number(matching->local, takeover->name) == takeover->uid)
        json_object_set_new(matching->found, takeover->name, json_integer(takeover->uid));
    return 0;
}

json_t *local_users_taken_over(const char *state_dir)
{
    json_auto_t *local = local_users();
    struct matching matching = {local, json_object()};

    /* A list that cannot be read keeps nobody out. */
    (void)takeovers_each(state_dir, match_local, &matching);
    return matching.found;
}

static json_t *groups_listing(const char *name)
{
    CLEANUP(local_files_free) struct local_files files = local_files_read();
    json_t *groups = json_array();

    for (size_t i = 0; i < files.groups.count; i++) {
        const struct group *entry = &files.groups.items[i];
        for (char **member = entry->gr_mem; *member; member++)
            if (text_equal(*member, name))
                json_array_append_new(groups, json_string(entry->gr_name));
    }
    return groups;
}

void local_spellings_print(const char *name)
{
    json_auto_t *users = local_users();
    const char *local;
    json_t *uid;

    json_object_foreach (users, local, uid)
        if (text_has_capitals(local) && strcasecmp(local, name) == 0)
            print_note("Warning: /etc/passwd has a local account %s, which can still log in with "
                       "its own password and keys. To end that: usermod --expiredate 1 %s",
                       local, local);
}

void local_remains_find(const char *name, json_t *reply)
{
    json_auto_t *users = local_users(), *closed = local_users_taken_over(NULL);
    json_auto_t *groups = groups_listing(name);
    bool account = json_object_get(users, name);

    if (account || json_array_size(groups) > 0)
        json_object_set_new(reply, "local",
                            json_pack("{sb sb sO}", "account", account, "closed",
                                      json_object_get(closed, name) != NULL, "groups", groups));
}

void local_remains_print(const char *name, const json_t *reply)
{
    const json_t *local = json_object_get(reply, "local");
    json_t *group;
    size_t i;

    local_spellings_print(name);
    if (json_flag(local, "closed"))
        print_note("The local account %s is still in /etc/passwd, and pam-rbac refuses its logins. "
                   "Remove it with 'userdel %s', or hand it back to its old password with "
                   "'rbacctl user release %s'.",
                   name, name, name);
    else if (json_flag(local, "account"))
        print_note("Warning: /etc/passwd has a local account %s, which can log in with its own "
                   "password and keys. To end that: userdel %s",
                   name, name);
    json_array_foreach (json_object_get(local, "groups"), i, group)
        print_note("/etc/group still lists %s in %s. To end that: gpasswd --delete %s %s", name,
                   json_string_value(group), name, json_string_value(group));
}

static int blank_line(const struct takeover *takeover, void *context)
{
    struct release *release = context;

    if (!text_equal(takeover->name, release->name))
        return 0;
    release->lines++;
    if (global_options.dry_run)
        return 0;

    CLEANUP(freep) char *blank = memset(xmalloc(takeover->size), '\n', takeover->size);
    CLEANUP(closep) int fd = open(takeover->path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0 || lseek(fd, takeover->offset, SEEK_SET) < 0)
        return -errno;

    int r = fd_write_all(fd, blank, takeover->size);
    return r < 0 ? r : fsync(fd) < 0 ? -errno : 0;
}

int local_account_release(const char *name, struct error *error)
{
    struct release release = {name, 0};

    int r = takeovers_each(NULL, blank_line, &release);
    if (r < 0)
        return error_set(error, -EIO, "cannot change %s: %s", RBAC_TAKEOVERS_FILE, strerror(-r));
    return release.lines;
}
