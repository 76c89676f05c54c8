/*
 * The LMDB store: tables of checksummed values. Any thread may read. What changes with a record,
 * or needs an audit event, goes through the write path instead of store_transact().
 */
#pragma once

#include <stdbool.h>

#include "common/error.h"
#include "common/memory.h"

/* The newest format that this version reads. */
#define STORE_FORMAT 2
/* That of a store with no newer record in it. Only an older one is rewritten; see migrate.h. */
#define STORE_BASE_FORMAT 1
/* The reason of an error about what a newer version wrote. */
#define NEWER_FORMAT "newer_format"
#define STORE_FILE "data.mdb"
#define STORE_MAX_KEY 511

/* Checksums and backups hold these numbers, so they never change. */
enum table {
    TABLE_META,    /* the format with its counts, and the ends of the audit log's chains */
    TABLE_RECORDS, /* the model: a kind byte and the key's text, to record_encode() */
    /* The rest belongs to this host alone. */
    TABLE_AUDIT,
    TABLE_SESSIONS,
    TABLE_TOKENS,
    TABLE_KEYS,
    TABLE_THROTTLE,
    TABLE_LOCAL, /* odds and ends, under keys such as "totp/UUID" */
    TABLE_FLEET,
    TABLE_COUNT,
};

struct store_txn;

/*
 * Checks the whole store in a child process, so call it before starting threads. Makes a new one
 * only if there is none, and no nss.map beside `directory`. -EBUSY if another process has it,
 * -EBADMSG if it is damaged or lost, -EPROTONOSUPPORT if it is of a newer format.
 */
int store_open(const char *directory, struct error *error);
/* Later reads and transactions fail with -ESHUTDOWN. */
void store_close(void);
/* Keeps every daemon out of the directory until the descriptor that it returns is closed. */
int store_lock(const char *directory, struct error *error);
/* Words for a failure of any function below. Yields `code`. */
int store_explain(int code, struct error *error);
const char *store_table_name(enum table table);
/* -EPROTONOSUPPORT, naming both formats, if `format` is newer than this version reads. */
int store_check_format(int64_t format, struct error *error);

/* A consistent view. Keep it short: the file cannot grow while one is open. */
int store_read(struct store_txn **ret);
void store_end(struct store_txn *txn);
DEFINE_CLEANUP(struct store_txn *, store_end)

/*
 * Runs `work` and commits durably, or not at all: a negative result undoes it, and a full disk is
 * -ENOSPC. It runs again if the file had to grow. The caller must have no view open.
 */
int store_transact(int (*work)(struct store_txn *txn, void *context), void *context);

/* -ENOENT if absent, -EBADMSG if damaged. The value is unaligned, and lasts as long as `txn`. */
int store_get(struct store_txn *txn, enum table table, struct bytes key, struct bytes *ret);
int store_put(struct store_txn *txn, enum table table, struct bytes key, struct bytes value);
/* An absent key is no error. */
int store_delete(struct store_txn *txn, enum table table, struct bytes key);
int store_clear(struct store_txn *txn, enum table table);
size_t store_count(struct store_txn *txn, enum table table);

/* The oldest format that can hold what is in the store. */
int store_format(struct store_txn *txn);
/* Keeps that right: `added[N]` is how many entries of format N came, less those that went. */
int store_count_formats(struct store_txn *txn, const int64_t added[static STORE_FORMAT + 1]);

/* Returns 0 to go on; anything else ends the walk and is returned. */
typedef int store_visitor(struct bytes key, struct bytes value, void *context);
/* Visits the keys from `first` on, in order; an empty one visits all. */
int store_each(struct store_txn *txn, enum table table, struct bytes first, store_visitor *visit,
               void *context);

struct store_range {
    enum table table;
    struct bytes first; /* empty: from the table's start, or its end */
    bool backward;
    bool unchecked; /* damaged values are visited too */
};

/* In a transaction, the visitor of either walk may delete the entry that it is given. */
int store_scan(struct store_txn *txn, struct store_range range, store_visitor *visit,
               void *context);
