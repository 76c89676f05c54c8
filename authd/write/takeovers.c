#include "authd/write/takeovers.h"

#include <fcntl.h>

#include "authd/local/accounts.h"
#include "authd/write/layout.h"
#include "common/file.h"
#include "common/json.h"
#include "common/process.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/nss_map.h"
#include "lib/takeovers.h"

#define LIST_MODE 0644
#define OPEN_FLAGS (O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY)

struct survey {
    struct nss_map map;
    json_t *lines; /* its keys are the lines that the list lacks */
    int fault;
};

static char list_path[PATH_MAX] = RBAC_TAKEOVERS_FILE;

static int cannot_write(int code, struct error *error)
{
    return error_set_reason(error, -EIO, "takeover_unrecorded",
                            "cannot write %s: %s; as root, run 'rbac-authd --record-takeovers'",
                            list_path, strerror(-code));
}

static int open_list(struct stat *ret_status)
{
    CLEANUP(closep) int fd = open(list_path, OPEN_FLAGS, LIST_MODE);

    if (fd < 0 || fstat(fd, ret_status) < 0)
        return -errno;
    /* Root is about to give the file away, and a second name could be that of /etc/shadow. */
    if (!S_ISREG(ret_status->st_mode) || ret_status->st_nlink != 1)
        return -EPERM;
    /* The umask of the daemon is strict, and a screen locker must be able to read this. */
    if ((ret_status->st_mode & ALLPERMS) != LIST_MODE && fchmod(fd, LIST_MODE) < 0)
        return -errno;
    return take_fd(&fd);
}

static int append(json_t *lines)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    struct stat status = {0};
    CLEANUP(closep) int fd = open_list(&status);
    const char *line;
    json_t *unused;
    char last;

    if (fd < 0)
        return fd;
    /* A crash or an editor may have left the last line open. */
    if (status.st_size > 0 && (pread(fd, &last, 1, status.st_size - 1) != 1 || last != '\n'))
        buffer_printf(&text, "\n");
    json_object_foreach (lines, line, unused)
        buffer_printf(&text, "%s\n", line);

    int r = fd_write_all(fd, text.data, text.size);
    return r < 0 ? r : fsync(fd) < 0 ? -errno : 0;
}

static void meet_local(const char *name, uint32_t uid, enum local_use use, void *context)
{
    struct survey *survey = context;
    struct nss_entry entry;

    if (use != LOCAL_USER || uid == 0)
        return;

    int r = nss_map_find_name(&survey->map, NSS_USER, name, &entry);
    if (r == 0) {
        CLEANUP(freep) char *line = xasprintf("%s:%u", name, uid);
        json_object_set_new(survey->lines, line, json_true());
    } else if (r != -ESRCH) {
        survey->fault = r;
    }
}

static int meet_listed(const struct takeover *takeover, void *lines)
{
    CLEANUP(freep) char *line = xasprintf("%s:%u", takeover->name, takeover->uid);

    json_object_del(lines, line);
    return 0;
}

/* 1 if the map could not be read whole, so that some accounts may be missing. */
static int record(struct error *error)
{
    json_auto_t *lines = json_object();
    struct survey survey = {.lines = lines};

    int r = local_accounts_refresh(error);
    if (r < 0)
        return r;
    if (nss_map_open(&survey.map, daemon_settings.state_dir) < 0)
        return 1;
    local_accounts_each(meet_local, &survey);
    nss_map_close(&survey.map);

    r = json_object_size(lines) > 0 ? takeovers_read(list_path, meet_listed, lines) : 0;
    if (r >= 0 && json_object_size(lines) > 0)
        r = append(lines);
    return r < 0 ? cannot_write(r, error) : survey.fault < 0;
}

int takeovers_record(struct error *error)
{
    int r = record(error);

    return r < 0 ? r : 0;
}

static int hand_over(struct error *error)
{
    CLEANUP(freep) char *folder = xstrdup(list_path);
    struct stat status = {0};
    uid_t uid;
    gid_t gid;

    *strrchr(folder, '/') = '\0';
    int r = process_find_user(daemon_settings.user, &uid, &gid, error);
    if (r >= 0)
        r = directory_create(folder, error);
    if (r < 0)
        return r;

    CLEANUP(closep) int fd = open_list(&status);
    r = fd < 0 ? fd : status.st_uid != uid && fchown(fd, uid, gid) < 0 ? -errno : 0;
    if (r < 0)
        return error_set(error, r, "cannot create %s: %s", list_path, strerror(-r));
    if (status.st_size == 0)
        (void)directory_sync(folder);
    return 0;
}

int takeovers_start(const char *config_file, struct error *error)
{
    /* An import that is rehearsed on a second daemon must not lock the host's real users out. */
    bool second = config_file && !text_equal(config_file, RBAC_CONFIG_FILE) &&
                  !text_equal(daemon_settings.state_dir, RBAC_DEFAULT_STATE_DIR);

    if (second && takeovers_path_beside(daemon_settings.state_dir, list_path) < 0)
        return error_set(error, -EINVAL, "[daemon] state_dir is too long");

    int r = geteuid() == 0 ? hand_over(error) : 0;
    return r < 0 ? r : takeovers_record(error);
}

static int has_name(const struct takeover *takeover, void *name)
{
    return text_equal(takeover->name, name);
}

static int vet_deletion(const char *name, struct error *error)
{
    if (takeovers_read(list_path, has_name, (void *)name) > 0)
        return 0;

    /* Still unlisted after this is a user whom a fleet's member withholds, and never showed. */
    int r = record(error);
    if (r > 0)
        r = error_set_reason(error, -EIO, "takeover_unrecorded",
                             NSS_MAP_NAME " cannot be read; restart rbac-authd");
    if (r < 0)
        error_prefix(error,
                     "deleting '%s' would bring back the password of the local account: ", name);
    return r;
}

static int vet_addition(const char *name, struct error *error)
{
    struct stat status;
    CLEANUP(closep) int fd = open_list(&status);

    if (fd >= 0)
        return 0;

    int r = cannot_write(fd, error);
    error_prefix(error, "the local account '%s' cannot be taken over: ", name);
    return r;
}

int takeovers_vet(const struct write *write, struct error *error)
{
    struct changes changes = write_changes(write);
    bool refreshed = false;
    int r = 0;

    for (size_t i = 0; i < changes.count && r >= 0; i++) {
        struct change change = changes.items[i];
        const struct record *user = change.before ?: change.after;
        if (user->kind != KIND_USER || (change.before && change.after))
            continue;
        /* A fleet's new user must not hold up the changes behind it. Its deletion is vetted. */
        if (change.after && write_has_flag(write, WRITE_VERBATIM))
            continue;

        const char *name = symbol_text(user->key);
        r = refreshed ? 0 : local_accounts_refresh(error);
        refreshed = true;
        if (r >= 0 && local_name_uses(name) & LOCAL_USER)
            r = change.after ? vet_addition(name, error) : vet_deletion(name, error);
    }
    return r < 0 ? r : 0;
}
