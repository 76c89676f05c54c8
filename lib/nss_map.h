/*
 * The format of nss.map, and its reader. nss.map(5) describes both for people.
 *
 *   header | user records | group records | table by name | table by ID
 *
 * Integers are in the host's byte order: the file never leaves the host that made it. It is
 * immutable but for `retired`. A reader trusts none of it: every offset is checked, and every
 * answer, "not found" included, rests on a checksum.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

#include "lib/hash.h"

#define NSS_MAP_NAME "nss.map"
#define NSS_MAP_MAGIC "rbac-nss"
#define NSS_MAP_VERSION 1
#define NSS_BUCKET_SLOTS 10

struct nss_header {
    /* These three keep their places in every version. */
    char magic[8];
    uint32_t version;
    /*
     * Set before a successor is renamed into place, so that no crash leaves a reader unaware.
     * Until the rename happens, a retired map is still the right one.
     */
    uint32_t retired;

    uint32_t checksum; /* of the rest of the header */
    uint32_t size;
    uint64_t seed; /* of hashes and checksums */
    uint32_t user_count, group_count;
    uint32_t groups, groups_end; /* offsets; the users end where the groups start */
    uint32_t tables, bucket_count;
    uint32_t last_id; /* the last that was given out, for a restore after the store is lost */
    uint32_t reserved;
};

enum nss_kind {
    NSS_USER = 1 << 0,
    NSS_GROUP = 1 << 1, /* with NSS_USER: a user and, without members, the private group */
};

/*
 * Followed by:
 *   int64_t ends[timed_count]   when each of the first memberships ends; the others last
 *   uint32_t gids[count]        only for a user
 *   strings, each with its NUL  the name; then full name, home and shell, or `count` members
 *   NULs up to a multiple of four
 */
struct nss_record {
    uint32_t checksum; /* of the rest of the record */
    uint32_t size;
    uint32_t kind;
    uint32_t id, gid; /* a group has its gid in both */
    uint32_t count, timed_count;
};

/* One cache line. It fills from the front, and a full one spills into the next. */
struct nss_bucket {
    uint32_t checksum; /* of the rest of the bucket */
    uint16_t tags[NSS_BUCKET_SLOTS];
    uint32_t offsets[NSS_BUCKET_SLOTS];
};

_Static_assert(sizeof(struct nss_header) == 64, "the header has no padding");
_Static_assert(sizeof(struct nss_bucket) == 64, "a bucket is one cache line");

/* For the `size` bytes at `offset`, the first four of which hold the result. */
static inline uint32_t nss_checksum(uint64_t seed, const uint8_t *map, size_t offset, size_t size)
{
    const size_t skipped = sizeof(uint32_t);

    return (uint32_t)hash_bytes(seed + ((uint64_t)offset << 32), map + offset + skipped,
                                size - skipped);
}

static inline uint32_t nss_header_checksum(const struct nss_header *header)
{
    const size_t offset = offsetof(struct nss_header, checksum);

    return nss_checksum(NSS_MAP_VERSION, (const uint8_t *)header, offset, sizeof(*header) - offset);
}

static inline uint64_t nss_hash_name(uint64_t seed, const char *name, size_t size)
{
    return hash_bytes(seed, name, size);
}

static inline uint64_t nss_hash_id(uint64_t seed, uint32_t id)
{
    return hash_mix(hash_mix(seed ^ id));
}

/* The high half of a hash picks the bucket; its low bits are the tag. */
static inline uint32_t nss_first_bucket(uint64_t hash, uint32_t bucket_count)
{
    return (uint32_t)((hash >> 32) * bucket_count >> 32);
}

struct nss_map {
    const uint8_t *data;
    struct nss_header header; /* a checked copy */
    dev_t device;
    ino_t inode;
};

/* A checked record. It points into the map. */
struct nss_entry {
    struct nss_record record;
    const uint8_t *ends, *gids;
    const char *text;
    size_t text_size;
};

/*
 * All of these return 0, -ESRCH for "no such entry", -EBADMSG for a damaged map, or, on opening,
 * -EPROTONOSUPPORT for another format (whose number is left in header.version) or the system's
 * errno. None allocates memory or keeps a descriptor.
 */

/* A NULL directory is $RBAC_STATE_DIR, unless the process is privileged, or else the default. */
int nss_map_open(struct nss_map *map, const char *directory);
void nss_map_close(struct nss_map *map);
/* Reads a map that is in memory already, aligned as by malloc(). It is not to be closed. */
int nss_map_adopt(struct nss_map *map, const void *data, size_t size);
/* 1 if the directory still holds this very file, 0 if it holds another, or a negative errno. */
int nss_map_in_place(const struct nss_map *map, const char *directory);

int nss_map_find_name(const struct nss_map *map, enum nss_kind kind, const char *name,
                      struct nss_entry *ret);
int nss_map_find_id(const struct nss_map *map, enum nss_kind kind, uint32_t id,
                    struct nss_entry *ret);
/* The first entry of a kind from `*cursor`, which starts at 0 and is moved past the entry. */
int nss_map_next(const struct nss_map *map, enum nss_kind kind, uint32_t *cursor,
                 struct nss_entry *ret);
/* Checks every bucket, which lookups do only as far as they need to. */
int nss_map_check_tables(const struct nss_map *map);

static inline bool nss_map_retired(const struct nss_map *map)
{
    const void *flag = map->data + offsetof(struct nss_header, retired);

    return atomic_load_explicit((const _Atomic uint32_t *)flag, memory_order_acquire) != 0;
}

/* When a membership ends, or 0 if it lasts. */
static inline int64_t nss_entry_end(const struct nss_entry *entry, uint32_t index)
{
    int64_t end = 0;

    if (index < entry->record.timed_count)
        memcpy(&end, entry->ends + (size_t)index * sizeof(end), sizeof(end));
    return end;
}

static inline uint32_t nss_entry_gid(const struct nss_entry *user, uint32_t index)
{
    uint32_t gid;

    memcpy(&gid, user->gids + (size_t)index * sizeof(gid), sizeof(gid));
    return gid;
}
