/* Opening the store, and its transactions. The map may be resized only while none is open. */
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <pthread.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "authd/base/deadline.h"
#include "authd/store/environment.h"
#include "authd/store/migrate.h"
#include "common/file.h"
#include "common/log.h"

#define HOW_TO_RESTORE "Restore a backup with: rbac-authd --restore FILE"
#define DRAIN_MILLISECONDS 20
#define BACK_OFF_MILLISECONDS 200
#define GROW_ATTEMPTS 1000
#define GROWTH 16 /* a map costs only addresses, and each step repeats a transaction */
#define HOARD_BYTES ((size_t)256 * 1024)
#define LOCK_ATTEMPTS 20
#define NEARLY_FULL_BYTES (UINT64_C(4) * 1024 * 1024)

static struct environment environment;
static int directory_fd = -1;
static bool hoarding; /* LMDB holds the page buffers of a large transaction */
static pthread_mutex_t writing = PTHREAD_MUTEX_INITIALIZER;

static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    size_t views;
    bool open, draining;
} gate = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

int store_explain(int code, struct error *error)
{
    if (code == -ENOSPC)
        return error_set_reason(error, code, "disk_full",
                                "no space left on the disk that holds the store; nothing was "
                                "changed. Free some space and try again");
    if (code == -EBADMSG)
        return error_set_reason(error, code, "store_damaged",
                                "the store is damaged. Stop the daemon. " HOW_TO_RESTORE);
    if (code == -ESHUTDOWN)
        return error_set(error, code, "the daemon is stopping");
    return error_set(error, code, "the store failed: %s", strerror(-code));
}

int store_lock(const char *directory, struct error *error)
{
    if (mkdir(directory, 0700) < 0 && errno != EEXIST)
        return error_set(error, -errno, "cannot create %s: %s", directory, strerror(errno));

    CLEANUP(closep) int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return error_set(error, -errno, "cannot open %s: %s", directory, strerror(errno));
    /* A daemon that was just killed takes a moment to let go. */
    for (int attempt = 1; flock(fd, LOCK_EX | LOCK_NB) < 0; attempt++) {
        if (errno != EWOULDBLOCK)
            return error_set(error, -errno, "cannot lock %s: %s", directory, strerror(errno));
        if (attempt == LOCK_ATTEMPTS)
            return error_set(error, -EBUSY, "another rbac-authd is running on the store in %s",
                             directory);
        usleep(25 * 1000);
    }
    return take_fd(&fd);
}

/* A map shows that there was a store: starting empty would drop every user and reuse their IDs. */
static int create_unless_lost(const char *directory, struct error *error)
{
    CLEANUP(freep) char *parent = xstrdup(directory);
    CLEANUP(freep) char *map = xasprintf("%s/nss.map", dirname(parent));

    if (access(map, F_OK) == 0)
        return error_set(error, -EBADMSG,
                         "the store %s/" STORE_FILE " is missing, but %s shows that there was "
                         "one. " HOW_TO_RESTORE " (or delete that map to start with no users)",
                         directory, map);

    int r = environment_create(directory, error);
    if (r < 0)
        error_prefix(error, "cannot create the store in %s: ", directory);
    return r;
}

static int open_vetted(const char *directory, struct error *error)
{
    CLEANUP(freep) char *path = xasprintf("%s/" STORE_FILE, directory);
    struct stat status;
    int r = lstat(path, &status) < 0 && errno == ENOENT ? create_unless_lost(directory, error) : 0;

    if (r < 0)
        return r;
    if (stat(path, &status) < 0)
        r = error_set(error, -errno, "%s", strerror(errno));
    else if (status.st_size == 0)
        r = error_set(error, -EBADMSG, "the file is empty");
    else
        r = environment_vet(directory, error);
    if (r >= 0)
        r = environment_open(directory, false, &environment, error);

    if (r == -EBADMSG)
        return error_set(error, r, "the store %s is damaged: %s. " HOW_TO_RESTORE, path,
                         error->message);
    if (r == -EPROTONOSUPPORT)
        return error_set(error, r, "cannot open the store %s: %s. Install that version again", path,
                         error->message);
    if (r < 0)
        return error_set(error, r, "cannot open the store %s: %s", path, error->message);
    return 0;
}

/* Leaves a copy in the old format, for going back to the old version. */
static int upgrade(const char *directory, struct error *error)
{
    int64_t format = environment.format;
    CLEANUP(freep) char *copy = xasprintf("%s/" STORE_FILE ".format-%" PRId64, directory, format);
    CLEANUP(closep) int fd = open(copy, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    int r = fd < 0 ? -errno : errno_of_lmdb(mdb_env_copyfd2(environment.env, fd, MDB_CP_COMPACT));

    if (r >= 0)
        r = fsync(fd) < 0 ? -errno : directory_sync(directory);
    if (r >= 0)
        r = migrate_store(&store_migrations, format);
    if (r < 0)
        return error_set(error, r, "cannot upgrade the store from format %" PRId64 ": %s", format,
                         strerror(-r));
    log_info("upgraded the store to format %d; %s keeps the old one", STORE_BASE_FORMAT, copy);
    return 0;
}

int store_open(const char *directory, struct error *error)
{
    CLEANUP(closep) int fd = store_lock(directory, error);
    int r = fd < 0 ? fd : open_vetted(directory, error);

    if (r < 0)
        return r;
    directory_fd = take_fd(&fd);
    pthread_mutex_lock(&gate.lock);
    gate.open = true;
    pthread_mutex_unlock(&gate.lock);

    if (environment.format < STORE_BASE_FORMAT)
        r = upgrade(directory, error);
    if (r < 0)
        store_close();
    return r;
}

/* With the gate's lock held. */
static bool wait_for_no_views(int64_t milliseconds)
{
    int64_t deadline = deadline_after(milliseconds);

    while (gate.views > 0 && wait_until(&gate.changed, &gate.lock, deadline))
        continue;
    return gate.views == 0;
}

void store_close(void)
{
    pthread_mutex_lock(&writing);
    pthread_mutex_lock(&gate.lock);
    gate.open = false;
    /* Under a view that lingers the map stays, until the process ends. */
    if (wait_for_no_views(2000)) {
        environment_close(&environment);
        closep(&directory_fd);
        directory_fd = -1;
    }
    pthread_mutex_unlock(&gate.lock);
    pthread_mutex_unlock(&writing);
}

static void leave_gate(void)
{
    pthread_mutex_lock(&gate.lock);
    if (--gate.views == 0)
        pthread_cond_broadcast(&gate.changed);
    pthread_mutex_unlock(&gate.lock);
}

int store_read(struct store_txn **ret)
{
    pthread_mutex_lock(&gate.lock);
    while (gate.draining)
        pthread_cond_wait(&gate.changed, &gate.lock);
    bool open = gate.open;
    gate.views += open;
    pthread_mutex_unlock(&gate.lock);
    if (!open)
        return -ESHUTDOWN;

    MDB_txn *txn;
    int code = mdb_txn_begin(environment.env, NULL, MDB_RDONLY, &txn);
    if (code != 0) {
        leave_gate();
        return errno_of_lmdb(code);
    }
    *ret = xmalloc(sizeof(**ret));
    **ret = (struct store_txn){txn, .tables = environment.tables};
    return 0;
}

void store_end(struct store_txn *txn)
{
    mdb_txn_abort(txn->txn);
    free(txn);
    leave_gate();
}

static int resize(void)
{
    MDB_envinfo info;

    if (mdb_env_info(environment.env, &info) != 0 || info.me_mapsize > SIZE_MAX / GROWTH)
        return -ENOSPC;

    int code = mdb_env_set_mapsize(environment.env, GROWTH * info.me_mapsize);
    if (code != 0) {
        /* LMDB has given up the old map by now, as with any other lack of memory. */
        log_error("cannot map the store at a larger size: %s", mdb_strerror(code));
        abort();
    }
    return 0;
}

/* With the gate's lock held. */
static bool drain(void)
{
    gate.draining = true;
    bool drained = wait_for_no_views(DRAIN_MILLISECONDS);
    gate.draining = false;
    pthread_cond_broadcast(&gate.changed);
    return drained;
}

/* New views wait only for moments, so a long one, such as a backup's, delays writes alone. */
static int grow(void)
{
    bool drained = false;

    pthread_mutex_lock(&gate.lock);
    for (int attempt = 0; !drained && attempt < GROW_ATTEMPTS; attempt++)
        drained = drain() || wait_for_no_views(BACK_OFF_MILLISECONDS);
    int r = drained ? resize() : -ETIMEDOUT;
    pthread_mutex_unlock(&gate.lock);
    return r;
}

static void reopen(void)
{
    const char *path = NULL;
    struct error error;

    mdb_env_get_path(environment.env, &path);
    CLEANUP(freep) char *directory = xstrdup(path);
    environment_close(&environment);
    if (environment_open(directory, false, &environment, &error) < 0) {
        log_error("cannot open the store again: %s", error.message);
        abort();
    }
}

/* LMDB keeps every page buffer that it ever needed, up to 512 MiB, until it is closed. */
static void release_hoard(void)
{
    pthread_mutex_lock(&gate.lock);
    hoarding = !drain();
    if (!hoarding)
        reopen();
    pthread_mutex_unlock(&gate.lock);
}

static bool disk_is_nearly_full(void)
{
    struct statvfs disk;

    return fstatvfs(directory_fd, &disk) == 0 &&
           (uint64_t)disk.f_bavail * disk.f_frsize < NEARLY_FULL_BYTES;
}

static int attempt_work(int (*work)(struct store_txn *, void *), void *context, bool *ret_map_full)
{
    struct store_txn txn = {.tables = environment.tables};
    int r = errno_of_lmdb(mdb_txn_begin(environment.env, NULL, 0, &txn.txn));

    *ret_map_full = false;
    if (r < 0)
        return r;
    r = work(&txn, context);
    if (r < 0 || txn.map_full) {
        mdb_txn_abort(txn.txn);
    } else {
        int code = mdb_txn_commit(txn.txn);

        txn.map_full = code == MDB_MAP_FULL;
        r = code == 0 ? r : errno_of_lmdb(code);
    }
    *ret_map_full = txn.map_full;
    hoarding |= txn.bytes_put > HOARD_BYTES;
    /* LMDB reports a write that the disk took only part of as EIO. */
    return r == -EIO && disk_is_nearly_full() ? -ENOSPC : r;
}

int store_transact(int (*work)(struct store_txn *txn, void *context), void *context)
{
    bool map_full = true;

    pthread_mutex_lock(&writing);
    int r = gate.open ? 0 : -ESHUTDOWN;
    while (r >= 0 && map_full) {
        r = attempt_work(work, context, &map_full);
        if (map_full)
            r = grow();
    }
    if (r >= 0 && hoarding)
        release_hoard();
    pthread_mutex_unlock(&writing);
    return r;
}
