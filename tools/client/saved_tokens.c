#include "tools/client/saved_tokens.h"

#include <fcntl.h>
#include <inttypes.h>
#include <pwd.h>
#include <sys/stat.h>

#include "common/file.h"
#include "common/timestamp.h"
#include "lib/hash.h"
#include "tools/base/options.h"

static bool is_ours(const char *path)
{
    struct stat info;

    return path && *path == '/' && stat(path, &info) == 0 && info.st_uid == geteuid();
}

/* su and sudo leave another user's variables behind, so each candidate must be our own. */
static char *directory_path(void)
{
    const char *runtime = secure_getenv("XDG_RUNTIME_DIR"), *home = secure_getenv("HOME");

    if (is_ours(runtime))
        return xasprintf("%s/rbacctl", runtime);
    if (!is_ours(home)) {
        const struct passwd *entry = getpwuid(geteuid());
        home = entry ? entry->pw_dir : NULL;
    }
    return is_ours(home) ? xasprintf("%s/.rbacctl", home) : NULL;
}

static int open_directory(bool create)
{
    CLEANUP(freep) char *path = directory_path();
    struct stat info;

    if (!path)
        return -ENOENT;
    if (create && mkdir(path, 0700) < 0 && errno != EEXIST)
        return -errno;

    CLEANUP(closep) int fd = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &info) < 0)
        return -errno;
    return info.st_uid == geteuid() && !(info.st_mode & 077) ? take_fd(&fd) : -EPERM;
}

/* One daemon never sees another's tokens, even where hosts share a home directory. */
static char *file_name(enum saved_tokens which)
{
    CLEANUP(freep) char *resolved = realpath(global_options.run_dir, NULL);
    const char *run_dir = resolved ?: global_options.run_dir;
    char host[256] = "";

    gethostname(host, sizeof(host) - 1);
    return xasprintf("%s-%016" PRIx64 ".json", which == SAVED_ADMIN ? "admin" : "login",
                     hash_bytes(hash_bytes(0, host, strlen(host)), run_dir, strlen(run_dir)));
}

int saved_tokens_store(enum saved_tokens which, const json_t *tokens, struct error *error)
{
    CLEANUP(freep) char *name = file_name(which);
    CLEANUP(freep) char *temporary = xasprintf("%s.%d", name, getpid());
    CLEANUP(closep) int directory = open_directory(true);
    json_auto_t *saved = json_deep_copy(tokens);

    if (directory < 0)
        return error_set(error, -EIO,
                         "no private directory to keep the token in (%s); point XDG_RUNTIME_DIR "
                         "or HOME at one of your own",
                         strerror(-directory));

    json_object_set_new(saved, "expires",
                        json_integer(timestamp_now() + json_number(tokens, "expires_in")));
    CLEANUP(closep)
    int fd =
        openat(directory, temporary, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd >= 0 && json_dumpfd(saved, fd, JSON_COMPACT) == 0 &&
        renameat(directory, temporary, directory, name) == 0)
        return 0;

    int r = error_set(error, -EIO, "cannot save the token: %m");
    unlinkat(directory, temporary, 0);
    return r;
}

json_t *saved_tokens_load(enum saved_tokens which)
{
    CLEANUP(freep) char *name = file_name(which);
    CLEANUP(closep) int directory = open_directory(false);
    CLEANUP(buffer_free) struct buffer text = {0};

    if (directory < 0)
        return NULL;

    CLEANUP(closep) int fd = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0 || fd_read_all(fd, 1 << 20, &text) < 0 || !text.data)
        return NULL;

    json_auto_t *saved = json_loadb(text.data, text.size, 0, NULL);
    return json_text(saved, "access_token") ? TAKE(saved) : NULL;
}

void saved_tokens_forget(enum saved_tokens which)
{
    CLEANUP(freep) char *name = file_name(which);
    CLEANUP(closep) int directory = open_directory(false);

    if (directory >= 0)
        unlinkat(directory, name, 0);
}
