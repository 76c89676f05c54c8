/* Keys and values. A stored value ends in a checksum that also covers its table and its key. */
#include "authd/store/environment.h"
#include "lib/hash.h"

#define CHECKSUM_SIZE sizeof(uint64_t)

DEFINE_CLEANUP(MDB_cursor *, mdb_cursor_close)

static MDB_val val_of(struct bytes bytes)
{
    return (MDB_val){bytes.size, (void *)bytes.data};
}

static bool key_fits(struct bytes key)
{
    return key.size > 0 && key.size <= STORE_MAX_KEY;
}

static uint64_t checksum(enum table table, struct bytes key, struct bytes value)
{
    return htole64(hash_bytes(hash_bytes(table, key.data, key.size), value.data, value.size));
}

/* Sets `ret` even if the checksum is wrong. */
static bool unwrap(enum table table, struct bytes key, MDB_val stored, struct bytes *ret)
{
    *ret = (struct bytes){stored.mv_data, stored.mv_size};
    if (table == TABLE_META && key.size == strlen(FORMAT_KEY) &&
        memcmp(key.data, FORMAT_KEY, key.size) == 0)
        return true;
    if (stored.mv_size < CHECKSUM_SIZE)
        return false;

    ret->size -= CHECKSUM_SIZE;
    uint64_t expected = checksum(table, key, *ret);
    return memcmp((const char *)ret->data + ret->size, &expected, CHECKSUM_SIZE) == 0;
}

static int outcome(struct store_txn *txn, int code)
{
    txn->map_full |= code == MDB_MAP_FULL;
    return errno_of_lmdb(code);
}

int store_get(struct store_txn *txn, enum table table, struct bytes key, struct bytes *ret)
{
    MDB_val wanted = val_of(key), stored;
    struct bytes value;

    if (!key_fits(key))
        return -ENOENT;

    int code = mdb_get(txn->txn, txn->tables[table], &wanted, &stored);
    if (code != 0)
        return outcome(txn, code);
    if (!unwrap(table, key, stored, &value))
        return -EBADMSG;
    *ret = value;
    return 0;
}

int store_put(struct store_txn *txn, enum table table, struct bytes key, struct bytes value)
{
    /* Copies, since key and value may lie in the very page that the put rearranges. */
    CLEANUP(buffer_free) struct buffer entry = {0};
    uint64_t sum = checksum(table, key, value);

    if (!key_fits(key))
        return -EINVAL;
    buffer_append(&entry, key.data, key.size);
    if (value.size > 0)
        buffer_append(&entry, value.data, value.size);
    buffer_append(&entry, &sum, CHECKSUM_SIZE);

    const MDB_val wrapped = {entry.size - key.size, entry.data + key.size};
    MDB_val name = {key.size, entry.data}, stored = wrapped;
    int code = MDB_KEYEXIST;
    txn->bytes_put += entry.size;
    /* Appending leaves pages full instead of half full. */
    if (table == TABLE_AUDIT)
        code = mdb_put(txn->txn, txn->tables[table], &name, &stored, MDB_APPEND);
    if (code == MDB_KEYEXIST) {
        stored = wrapped;
        code = mdb_put(txn->txn, txn->tables[table], &name, &stored, 0);
    }
    return outcome(txn, code);
}

int store_delete(struct store_txn *txn, enum table table, struct bytes key)
{
    MDB_val name = val_of(key);

    if (!key_fits(key))
        return 0;

    int code = mdb_del(txn->txn, txn->tables[table], &name, NULL);
    return code == MDB_NOTFOUND ? 0 : outcome(txn, code);
}

int store_clear(struct store_txn *txn, enum table table)
{
    return outcome(txn, mdb_drop(txn->txn, txn->tables[table], 0));
}

size_t store_count(struct store_txn *txn, enum table table)
{
    MDB_stat status;

    return mdb_stat(txn->txn, txn->tables[table], &status) == 0 ? status.ms_entries : 0;
}

static int seek(MDB_cursor *cursor, const struct store_range *range, MDB_val *key, MDB_val *value)
{
    const struct bytes first = range->first;

    if (first.size == 0)
        return mdb_cursor_get(cursor, key, value, range->backward ? MDB_LAST : MDB_FIRST);

    *key = val_of(first);
    int code = mdb_cursor_get(cursor, key, value, MDB_SET_RANGE);
    if (!range->backward)
        return code;
    if (code == MDB_NOTFOUND)
        return mdb_cursor_get(cursor, key, value, MDB_LAST);
    if (code == 0 &&
        (key->mv_size != first.size || memcmp(key->mv_data, first.data, first.size) != 0))
        return mdb_cursor_get(cursor, key, value, MDB_PREV);
    return code;
}

int store_scan(struct store_txn *txn, struct store_range range, store_visitor *visit, void *context)
{
    CLEANUP(mdb_cursor_closep) MDB_cursor *cursor = NULL;
    MDB_val found = {0}, stored = {0};
    int code = mdb_cursor_open(txn->txn, txn->tables[range.table], &cursor);

    if (code == 0)
        code = seek(cursor, &range, &found, &stored);
    while (code == 0) {
        struct bytes key = {found.mv_data, found.mv_size}, value;

        if (!unwrap(range.table, key, stored, &value) && !range.unchecked)
            return -EBADMSG;

        int r = visit(key, value, context);
        if (r != 0)
            return r;
        /* LMDB cannot step on in a table whose last entry the visitor has deleted. */
        if (store_count(txn, range.table) == 0)
            return 0;
        code = mdb_cursor_get(cursor, &found, &stored, range.backward ? MDB_PREV : MDB_NEXT);
    }
    return code == MDB_NOTFOUND ? 0 : outcome(txn, code);
}

int store_each(struct store_txn *txn, enum table table, struct bytes first, store_visitor *visit,
               void *context)
{
    return store_scan(txn, (struct store_range){.table = table, .first = first}, visit, context);
}
