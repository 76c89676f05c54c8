#include "authd/nss/publish.h"

#include <fcntl.h>

#include "authd/model/schema.h"
#include "authd/nss/image.h"
#include "common/file.h"
#include "common/log.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define MAP_MODE 0644
#define WRITE_CHUNK ((size_t)4 << 20)

struct nss_staged {
    char *path;
    int fd; /* -1 once installed */
};

/* Kept open, so that its readers can be told even after somebody has removed the file. */
static int published_fd = -1;

static bool symbols_match(struct symbols a, struct symbols b)
{
    return a.count == b.count &&
           (a.count == 0 || memcmp(a.items, b.items, a.count * sizeof(symbol)) == 0);
}

static bool users_look_alike(const struct user *a, const struct user *b)
{
    return a->uid == b->uid && a->gid == b->gid && text_equal(a->full_name, b->full_name) &&
           text_equal(a->home, b->home) && text_equal(a->shell, b->shell) &&
           symbols_match(a->groups, b->groups) &&
           symbols_match(a->upstream_groups, b->upstream_groups) &&
           (a->upstream_groups.count == 0 || a->upstream_until == b->upstream_until);
}

static bool gives_groups(const struct assignment *assignment)
{
    return assignment && !assignment->eligible && symbol_kind(assignment->subject) != KIND_SERVICE;
}

bool nss_affected_by(const struct record *before, const struct record *after)
{
    const void *old = before, *new = after;
    bool edited = before && after;

    if (!before && !after)
        return false;
    switch ((before ? before : after)->kind) {
    case KIND_USER:
        return !edited || !users_look_alike(old, new);
    case KIND_GROUP:
        return !edited || ((const struct group *)old)->gid != ((const struct group *)new)->gid;
    case KIND_ROLE: {
        const struct role *a = old, *b = new;
        return !edited || a->scoped != b->scoped || !symbols_match(a->inherits, b->inherits);
    }
    case KIND_ASSIGNMENT: {
        const struct assignment *a = old, *b = new;
        if (gives_groups(a) && gives_groups(b))
            return a->until != b->until;
        return gives_groups(a) || gives_groups(b);
    }
    default:
        return !kind_has((before ? before : after)->kind, TRAIT_NOT_IN_NSS);
    }
}

static char *state_path(const char *name)
{
    return xasprintf("%s/%s", daemon_settings.state_dir, name);
}

static int write_durably(int fd, const struct nss_image *image)
{
    /* The umask of the daemon is strict, and every process must be able to read this. */
    if (fchmod(fd, MAP_MODE) < 0)
        return -errno;
    for (size_t done = 0; done < image->size; done += WRITE_CHUNK) {
        size_t size = image->size - done < WRITE_CHUNK ? image->size - done : WRITE_CHUNK;
        int r = fd_write_all(fd, image->data + done, size);
        if (r < 0)
            return r;
        /* Only a hint: the disk works on one chunk while the next is copied. */
        (void)sync_file_range(fd, (off_t)done, (off_t)size, SYNC_FILE_RANGE_WRITE);
    }
    return fsync(fd) < 0 ? -errno : 0;
}

static int stage_image(const struct nss_image *image, struct nss_staged **ret, struct error *error)
{
    CLEANUP(nss_staged_freep) struct nss_staged *staged = xmalloc(sizeof(*staged));

    staged->path = state_path(NSS_MAP_NAME ".new");
    (void)unlink(staged->path);
    staged->fd = open(staged->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, MAP_MODE);

    int r = staged->fd < 0 ? -errno : write_durably(staged->fd, image);
    if (r < 0)
        return error_set(error, r == -ENOSPC || r == -EDQUOT ? -ENOSPC : -EIO,
                         "cannot write %s: %s", staged->path, strerror(-r));
    *ret = TAKE(staged);
    return 0;
}

int nss_stage(const struct model *model, struct nss_staged **ret, struct error *error)
{
    CLEANUP(nss_image_free) struct nss_image image = {0};

    int r = nss_image_build(model, &image, error);
    return r < 0 ? r : stage_image(&image, ret, error);
}

static int open_for_retiring(const char *path)
{
    return open(path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
}

static int retire(int fd)
{
    const uint32_t flag = 1;

    return pwrite(fd, &flag, sizeof(flag), offsetof(struct nss_header, retired)) < 0 ? -errno : 0;
}

int nss_install(struct nss_staged *staged, struct error *error)
{
    CLEANUP(freep) char *path = state_path(NSS_MAP_NAME);
    CLEANUP(closep) int old_fd = open_for_retiring(path);

    int r = old_fd >= 0 ? retire(old_fd) : errno == ENOENT ? 0 : -errno;
    if (r < 0)
        log_warning("cannot retire %s: %s; running programs will see the change some seconds late",
                    path, strerror(-r));
    if (published_fd >= 0)
        (void)retire(published_fd);

    if (rename(staged->path, path) < 0)
        return error_set(error, -EIO, "cannot replace %s: %s", path, strerror(errno));
    closep(&published_fd);
    published_fd = take_fd(&staged->fd);

    /* The map is in force either way, and the next start mends what a power cut undoes. */
    r = directory_sync(daemon_settings.state_dir);
    if (r < 0)
        log_warning("cannot sync %s: %s", daemon_settings.state_dir, strerror(-r));
    return 0;
}

void nss_staged_free(struct nss_staged *staged)
{
    if (!staged)
        return;
    if (staged->fd >= 0)
        (void)unlink(staged->path);
    closep(&staged->fd);
    free(staged->path);
    free(staged);
}

static int open_published(struct nss_map *map, struct error *error)
{
    const char *directory = daemon_settings.state_dir;

    int r = nss_map_open(map, directory);
    if (r == -EPROTONOSUPPORT)
        return error_set(error, r, "%s/%s has format %u, and this version knows only format %u",
                         directory, NSS_MAP_NAME, map->header.version, NSS_MAP_VERSION);
    if (r == -EBADMSG)
        return error_set(error, r, "%s/%s is cut or damaged", directory, NSS_MAP_NAME);
    if (r < 0)
        return error_set(error, r, "cannot read %s/%s: %s", directory, NSS_MAP_NAME, strerror(-r));
    return 0;
}

/* Takes the published map over if it is right. Otherwise `why` says what is wrong with it. */
static int keep_published(const struct nss_image *image, struct error *why)
{
    CLEANUP(freep) char *path = state_path(NSS_MAP_NAME);
    CLEANUP(nss_map_close) struct nss_map map = {0};
    struct stat file;

    int r = open_published(&map, why);
    if (r == 0)
        r = nss_image_compare(image, &map, why);
    if (r < 0)
        return r;
    if (nss_map_retired(&map))
        return error_set(why, -ESTALE, "the replacement of %s was interrupted", path);

    CLEANUP(closep) int fd = open_for_retiring(path);
    if (fd < 0 || fstat(fd, &file) < 0 || (file.st_mode & ALLPERMS) != MAP_MODE)
        return error_set(why, -EPERM, "%s has the wrong owner or mode", path);
    closep(&published_fd);
    published_fd = take_fd(&fd);
    return 0;
}

int nss_start(const struct model *model, struct error *error)
{
    CLEANUP(nss_image_free) struct nss_image image = {0};
    CLEANUP(nss_staged_freep) struct nss_staged *staged = NULL;
    CLEANUP(freep) char *leftover = state_path(NSS_MAP_NAME ".new");
    struct error why = {0};

    (void)unlink(leftover);
    int r = nss_image_build(model, &image, error);
    if (r < 0)
        return r;
    r = keep_published(&image, &why);
    if (r == 0)
        return 0;
    if (r != -ENOENT)
        log_warning("%s; writing it anew from the store", why.message);

    r = stage_image(&image, &staged, error);
    return r < 0 ? r : nss_install(staged, error);
}

int nss_verify(const struct model *model, struct error *error)
{
    CLEANUP(nss_map_close) struct nss_map map = {0};
    CLEANUP(nss_image_free) struct nss_image image = {0};

    int r = open_published(&map, error);
    if (r == 0)
        r = nss_image_build(model, &image, error);
    return r < 0 ? r : nss_image_compare(&image, &map, error);
}
