/* Owners and modes: secrets must be closed to all, and the map and the sockets open to all. */
#include <dirent.h>
#include <pwd.h>
#include <sys/stat.h>

#include "common/settings/daemon.h"
#include "tools/doctor/shared/checks.h"

DEFINE_CLEANUP(DIR *, closedir)

struct expectation {
    mode_t needed, forbidden;
    const char *chmod, *harm;
    bool daemon_owns; /* otherwise root may own it too */
};

static const struct expectation settings_file = {0, 022, "go-w", "others can change the settings",
                                                 false};
static const struct expectation state_folder = {
    0011, 022, "755", "it must be open to read and closed to write", true};
static const struct expectation run_folder = {0011, 022, "755",
                                              "it must be open to read and closed to write", false};
static const struct expectation secret = {0, 077, "go=", "others can reach hashes and keys", true};
static const struct expectation public_map = {0444, 022, "644",
                                              "it must be open to read and closed to write", false};
static const struct expectation open_socket = {0666, 0, "666", "some users cannot connect", false};

static bool leads_through_link(const char *path)
{
    CLEANUP(freep) char *part = xstrdup(path);
    struct stat file;

    for (char *end = part + strlen(part); end; end = strrchr(part, '/')) {
        *end = '\0';
        if (lstat(part, &file) == 0 && S_ISLNK(file.st_mode))
            return true;
    }
    return false;
}

/*
 * No command is offered for a link, since it would act on the target: whoever can plant
 * private/x -> /etc/shadow would have root paste `chown rbac private/x`.
 */
static char *fix_for(const char *path, const struct stat *file, const char *command,
                     const char *operand)
{
    CLEANUP(freep) char *real = realpath(path, NULL);
    CLEANUP(freep) char *word = shell_word(real ?: path), *value = shell_word(operand);

    if (leads_through_link(path))
        return xasprintf("that path leads through a symbolic link to %s; find out who made the "
                         "link, and put a real file or folder in its place",
                         word);
    if (!S_ISDIR(file->st_mode) && file->st_nlink > 1)
        return xstrdup("that file is a hard link; find out who made it, and put a file of its own "
                       "in its place");
    return xasprintf("%s %s %s", command, value, word);
}

static void examine_path(struct examination *exam, const char *path,
                         const struct expectation *expected, uid_t daemon_uid)
{
    struct stat file;

    if (stat(path, &file) < 0)
        return;
    if ((file.st_mode & expected->needed) != expected->needed ||
        (file.st_mode & expected->forbidden)) {
        CLEANUP(freep) char *fix = fix_for(path, &file, "chmod", expected->chmod);
        found_error(exam, fix, "%s has mode %03o: %s", path, file.st_mode & 0777, expected->harm);
    }
    if (file.st_uid != daemon_uid && (expected->daemon_owns || file.st_uid != 0)) {
        const char *owner = expected == &settings_file ? "root" : daemon_settings.user;
        CLEANUP(freep) char *fix = fix_for(path, &file, "chown -h", owner);
        found_error(exam, fix, "%s belongs to uid %u, not to %s", path, file.st_uid, owner);
    }
}

static void examine_in(struct examination *exam, const char *folder, const char *name,
                       const struct expectation *expected, uid_t daemon_uid)
{
    CLEANUP(freep) char *path = xasprintf("%s/%s", folder, name);

    examine_path(exam, path, expected, daemon_uid);
}

static void examine_store(struct examination *exam, uid_t daemon_uid)
{
    /* daemon_settings.private_dir is not derived if the settings have a mistake. */
    CLEANUP(freep) char *path = xasprintf("%s/private", daemon_settings.state_dir);
    CLEANUP(closedirp) DIR *folder = opendir(path);
    unsigned errors = exam->errors;

    examine_path(exam, path, &secret, daemon_uid);
    if (exam->errors > errors && leads_through_link(path))
        return; /* It may be any folder, such as /etc. */
    for (const struct dirent *entry; folder && (entry = readdir(folder));)
        if (entry->d_name[0] != '.')
            examine_in(exam, path, entry->d_name, &secret, daemon_uid);
}

void examine_files(struct examination *exam)
{
    const struct passwd *account = getpwnam(daemon_settings.user);

    if (!account) {
        CLEANUP(freep) char *word = shell_word(daemon_settings.user);
        CLEANUP(freep)
        char *fix = xasprintf("useradd --system --user-group --shell /usr/sbin/nologin %s", word);
        found_error(exam, fix, "the daemon's user, %s, does not exist", daemon_settings.user);
        return;
    }

    uid_t uid = account->pw_uid;
    examine_path(exam, exam->config_file, &settings_file, 0);
    examine_path(exam, daemon_settings.state_dir, &state_folder, uid);
    examine_store(exam, uid);
    examine_in(exam, daemon_settings.state_dir, "nss.map", &public_map, uid);
    examine_path(exam, daemon_settings.run_dir, &run_folder, uid);
    examine_in(exam, daemon_settings.run_dir, "authd.sock", &open_socket, uid);
    examine_in(exam, daemon_settings.run_dir, "api.sock", &open_socket, uid);
    if (!has_findings(exam))
        found_ok(exam, "the store is private; the map and the sockets are open to all");
}
