#include "authd/store/environment.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "common/file.h"

#define SMALLEST_MAP ((size_t)32 * 1024 * 1024)
#define MAX_READERS 4096
#define READER_SLOT_SIZE 64
#define MAX_TABLES 64

DEFINE_CLEANUP(MDB_txn *, mdb_txn_abort)

static const char *const table_names[TABLE_COUNT] = {
    [TABLE_META] = "meta",         [TABLE_RECORDS] = "records", [TABLE_AUDIT] = "audit",
    [TABLE_SESSIONS] = "sessions", [TABLE_TOKENS] = "tokens",   [TABLE_KEYS] = "keys",
    [TABLE_THROTTLE] = "throttle", [TABLE_LOCAL] = "local",     [TABLE_FLEET] = "fleet",
};

const char *store_table_name(enum table table)
{
    return table_names[table];
}

int errno_of_lmdb(int code)
{
    switch (code) {
    case MDB_NOTFOUND:
        return -ENOENT;
    case MDB_MAP_FULL:
    case EDQUOT:
    case EFBIG:
        return -ENOSPC;
    case MDB_BAD_VALSIZE:
        return -EINVAL;
    case MDB_READERS_FULL:
        return -EAGAIN;
    case MDB_CORRUPTED:
    case MDB_PAGE_NOTFOUND:
    case MDB_INVALID:
    case MDB_INCOMPATIBLE:
    case MDB_VERSION_MISMATCH:
        return -EBADMSG;
    default:
        return code >= 0 ? -code : -EIO;
    }
}

static int fail(int code, struct error *error)
{
    return error_set(error, code == MDB_NOTFOUND ? -EBADMSG : errno_of_lmdb(code), "%s",
                     code == MDB_NOTFOUND ? "a table is missing" : mdb_strerror(code));
}

static int format_load(MDB_txn *txn, struct environment *environment, struct error *error)
{
    environment->format = store_format(&(struct store_txn){txn, .tables = environment->tables});
    if (environment->format < 0)
        return error_set(error, -EBADMSG, "it names no format");
    return store_check_format(environment->format, error);
}

static int open_file(const char *path, unsigned flags, size_t map_size, struct environment *ret)
{
    int code = mdb_env_create(&ret->env);

    if (code == 0)
        code = mdb_env_set_maxdbs(ret->env, MAX_TABLES);
    if (code == 0)
        code = mdb_env_set_maxreaders(ret->env, MAX_READERS);
    if (code == 0)
        code = mdb_env_set_mapsize(ret->env, map_size);
    return code == 0 ? mdb_env_open(ret->env, path, flags | MDB_NOTLS, 0600) : code;
}

static int create_tables(const char *path, struct error *error)
{
    CLEANUP(environment_close) struct environment environment = {0};
    CLEANUP(mdb_txn_abortp) MDB_txn *txn = NULL;
    int code = open_file(path, MDB_NOSUBDIR | MDB_NOLOCK, SMALLEST_MAP, &environment);

    if (code == 0)
        code = mdb_txn_begin(environment.env, NULL, 0, &txn);
    for (enum table table = 0; code == 0 && table < TABLE_COUNT; table++)
        code = mdb_dbi_open(txn, table_names[table], MDB_CREATE, &environment.tables[table]);
    if (code == 0)
        code = -format_store(&(struct store_txn){txn, .tables = environment.tables},
                             STORE_BASE_FORMAT);
    if (code == 0)
        code = mdb_txn_commit(TAKE(txn));
    return code == 0 ? 0 : fail(code, error);
}

int environment_create(const char *directory, struct error *error)
{
    CLEANUP(freep) char *path = xasprintf("%s/" STORE_FILE, directory);
    CLEANUP(freep) char *draft = xasprintf("%s.new", path);

    unlink(draft);
    int r = create_tables(draft, error);
    if (r < 0) {
        unlink(draft);
        return r;
    }
    r = rename(draft, path) < 0 ? -errno : directory_sync(directory);
    return r < 0 ? fail(-r, error) : 0;
}

/* LMDB maps its lock file sparse, and touching a hole on a full disk would be a SIGBUS. */
static int allocate_lock_file(const char *directory)
{
    CLEANUP(freep) char *path = xasprintf("%s/lock.mdb", directory);
    CLEANUP(closep) int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

    return fd < 0 ? errno : posix_fallocate(fd, 0, (off_t)(MAX_READERS + 64) * READER_SLOT_SIZE);
}

static size_t map_size_for(const char *directory)
{
    CLEANUP(freep) char *path = xasprintf("%s/" STORE_FILE, directory);
    struct stat status;
    size_t size = SMALLEST_MAP;

    if (stat(path, &status) == 0)
        while (size / 2 < (uint64_t)status.st_size && size <= SIZE_MAX / 4)
            size *= 2;
    return size;
}

static int open_tables(struct environment *environment, bool inspect, struct error *error)
{
    CLEANUP(mdb_txn_abortp) MDB_txn *txn = NULL;
    MDB_dbi *tables = environment->tables;
    int code = mdb_txn_begin(environment->env, NULL, inspect ? MDB_RDONLY : 0, &txn);

    if (code == 0)
        code = mdb_dbi_open(txn, table_names[TABLE_META], 0, &tables[TABLE_META]);
    if (code != 0)
        return fail(code, error);

    int r = format_load(txn, environment, error);
    if (r < 0)
        return r;

    /* An older format may lack a table: it stays 0 for inspection, and is made otherwise. */
    bool older = environment->format < STORE_BASE_FORMAT;
    unsigned flags = older && !inspect ? MDB_CREATE : 0;
    for (enum table table = TABLE_META + 1; table < TABLE_COUNT; table++) {
        code = mdb_dbi_open(txn, table_names[table], flags, &tables[table]);
        if (code != 0 && !(older && code == MDB_NOTFOUND))
            return fail(code, error);
    }
    code = mdb_txn_commit(TAKE(txn));
    return code == 0 ? 0 : fail(code, error);
}

int environment_open(const char *directory, bool inspect, struct environment *ret,
                     struct error *error)
{
    CLEANUP(environment_close) struct environment environment = {0};
    int code = inspect ? 0 : allocate_lock_file(directory);

    if (code == 0)
        code = open_file(directory, inspect ? MDB_RDONLY | MDB_NOLOCK : 0, map_size_for(directory),
                         &environment);
    if (code != 0)
        return fail(code, error);

    int r = open_tables(&environment, inspect, error);
    if (r < 0)
        return r;

    int fd;
    if (mdb_env_get_fd(environment.env, &fd) == 0)
        fcntl(fd, F_SETFD, FD_CLOEXEC);
    *ret = environment;
    environment.env = NULL;
    return 0;
}

void environment_close(struct environment *environment)
{
    if (environment->env)
        mdb_env_close(TAKE(environment->env));
}
