/*
 * Transactions in etcd, which the bridge carries there. Paths are relative to [fleet] prefix.
 * Reads are linearizable, and nothing that comes back is believed for having come from etcd.
 */
#pragma once

#include "common/json.h"
#include "common/memory.h"

#define ETCD_MAX_OPERATIONS 128

struct etcd_item {
    char *path;
    struct buffer value;
};

struct etcd_items {
    struct etcd_item *items;
    size_t count, capacity;
};

/* Starts zeroed, and is committed once. */
struct etcd_txn {
    json_t *request;
    const char *branch;

    struct etcd_items found; /* by all its reads, in their order */
    int64_t etcd_revision;
};

void etcd_txn_free(struct etcd_txn *txn);

/* A NULL item asks that there be none. */
void etcd_if_unchanged(struct etcd_txn *txn, const char *path, const struct etcd_item *item);
void etcd_if_value(struct etcd_txn *txn, const char *path, struct bytes value);
/* Of the transaction that last put it. What is not there counts as written at 0. */
void etcd_if_written_at(struct etcd_txn *txn, const char *path, int64_t etcd_revision);
/* What is added from now on is done if a condition fails, instead of the rest. */
void etcd_otherwise(struct etcd_txn *txn);

void etcd_put(struct etcd_txn *txn, const char *path, struct bytes value);
void etcd_get(struct etcd_txn *txn, const char *path);
void etcd_delete(struct etcd_txn *txn, const char *path);
/* A folder ends with a slash, or is empty for all. `first` and `below` may be NULL. */
void etcd_list(struct etcd_txn *txn, const char *folder, const char *first, int limit);
void etcd_clear(struct etcd_txn *txn, const char *folder, const char *below);

/*
 * 1 if the conditions held, 0 if not, or -EHOSTDOWN. With the reason ETCD_UNCERTAIN, etcd may have
 * carried it out all the same. The bridge repeats it on another member when one does not answer,
 * so 0 may also mean that an earlier try went through.
 */
int etcd_commit(struct etcd_txn *txn, struct error *error);
#define ETCD_UNCERTAIN "fleet_uncertain"
#define ETCD_UNREACHABLE "fleet_unreachable"

/* Every item in a folder from `first` on, page after page. */
int etcd_read_folder(const char *folder, const char *first, struct etcd_items *ret,
                     struct error *error);
/* For what would only take up room: a failure is ignored. */
void etcd_discard_folder(const char *folder);
/* Lets etcd forget its own history below that revision. It is no fault if etcd already has. */
int etcd_compact(int64_t etcd_revision, struct error *error);

/* Adds the items of a list of the gateway's key-value objects. */
void etcd_items_add(struct etcd_items *items, const json_t *pairs);
const struct etcd_item *etcd_items_find(const struct etcd_items *items, const char *path);
void etcd_items_free(struct etcd_items *items);
