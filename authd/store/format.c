/* The format that the store names follows what it holds, up and down, in the same transaction. */
#include <endian.h>
#include <inttypes.h>
#include <stdio.h>

#include "authd/store/environment.h"
#include "common/text.h"

struct count_key {
    char text[32];
};

int store_check_format(int64_t format, struct error *error)
{
    if (format <= STORE_FORMAT)
        return 0;
    return error_set_reason(error, -EPROTONOSUPPORT, NEWER_FORMAT,
                            "it was written by a newer version of pam-rbac: it has store format "
                            "%" PRId64 ", and this version reads up to format %d",
                            format, STORE_FORMAT);
}

int store_format(struct store_txn *txn)
{
    char text[16] = "";
    struct bytes value;
    int64_t format;

    if (store_get(txn, TABLE_META, bytes_of_text(FORMAT_KEY), &value) >= 0 &&
        value.size < sizeof(text))
        memcpy(text, value.data, value.size);
    if (text_parse_number(text, &format) < 0 || format < 1 || format > INT32_MAX)
        return -EBADMSG;
    return (int)format;
}

int format_store(struct store_txn *txn, int64_t format)
{
    char name[] = FORMAT_KEY, text[24];
    MDB_val key = {strlen(name), name};
    MDB_val value = {(size_t)snprintf(text, sizeof(text), "%" PRId64, format), text};
    int code = mdb_put(txn->txn, txn->tables[TABLE_META], &key, &value, 0);

    txn->map_full |= code == MDB_MAP_FULL;
    return errno_of_lmdb(code);
}

static struct count_key count_key(int format)
{
    struct count_key key;

    snprintf(key.text, sizeof(key.text), "entries-of-format/%d", format);
    return key;
}

static int count_load(struct store_txn *txn, int format, int64_t *ret)
{
    uint64_t stored = 0;
    struct bytes value = {&stored, sizeof(stored)};

    int r = store_get(txn, TABLE_META, bytes_of_text(count_key(format).text), &value);
    if (r < 0 && r != -ENOENT)
        return r;
    if (value.size != sizeof(stored))
        return -EBADMSG;
    memmove(&stored, value.data, sizeof(stored));
    *ret = (int64_t)be64toh(stored);
    return 0;
}

static int count_store(struct store_txn *txn, int format, int64_t count)
{
    struct count_key key = count_key(format);
    uint64_t stored = htobe64((uint64_t)count);

    if (count <= 0)
        return store_delete(txn, TABLE_META, bytes_of_text(key.text));
    return store_put(txn, TABLE_META, bytes_of_text(key.text),
                     (struct bytes){&stored, sizeof(stored)});
}

int store_count_formats(struct store_txn *txn, const int64_t added[static STORE_FORMAT + 1])
{
    int needed = STORE_BASE_FORMAT;

    for (int format = STORE_BASE_FORMAT + 1; format <= STORE_FORMAT; format++) {
        int64_t count = 0;

        int r = count_load(txn, format, &count);
        if (r >= 0 && added[format] != 0)
            r = count_store(txn, format, count + added[format]);
        if (r < 0)
            return r;
        if (count + added[format] > 0)
            needed = format;
    }
    return store_format(txn) == needed ? 0 : format_store(txn, needed);
}
