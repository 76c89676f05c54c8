#include "authd/write/records_table.h"

#include "authd/model/draft.h"
#include "authd/model/format.h"

static int load_record(struct bytes key, struct bytes value, void *draft)
{
    struct record *record;

    enum kind kind = key.size > 0 ? *(const uint8_t *)key.data : 0;
    int r = record_decode(kind, value, &record);
    if (r < 0)
        return r;
    draft_put(draft, record);
    return 0;
}

int records_load(struct model **ret, struct error *error)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct model *draft = draft_new(NULL);

    int r = store_read(&txn);
    if (r >= 0)
        r = store_each(txn, TABLE_RECORDS, (struct bytes){0}, load_record, draft);
    if (r < 0) {
        draft_discard(draft);
        /* The entry has passed its checksum, so it is as some version meant it to be. */
        if (r == -EPROTONOSUPPORT)
            return error_set(error, r,
                             "the store has a record that was written by a newer version of "
                             "pam-rbac. Install that version again");
        return error_set(error, r,
                         "the store is damaged (%s); restore a backup with: "
                         "rbac-authd --restore FILE",
                         strerror(-r));
    }
    *ret = draft;
    return 0;
}

int records_store(struct store_txn *txn, struct changes changes)
{
    CLEANUP(buffer_free) struct buffer key = {0};
    CLEANUP(buffer_free) struct buffer value = {0};
    int64_t added[STORE_FORMAT + 1] = {0};
    int r = 0;

    for (size_t i = 0; i < changes.count && r >= 0; i++) {
        struct change change = changes.items[i];
        const struct record *record = change.after ? change.after : change.before;
        const char *text = symbol_text(record->key);
        uint8_t kind = (uint8_t)record->kind;

        added[record_format(change.before)]--;
        added[record_format(change.after)]++;
        key.size = value.size = 0;
        buffer_append(&key, &kind, sizeof(kind));
        buffer_append(&key, text, strlen(text));
        if (change.after) {
            record_encode(record, &value);
            r = store_put(txn, TABLE_RECORDS, buffer_bytes(&key), buffer_bytes(&value));
        } else {
            r = store_delete(txn, TABLE_RECORDS, buffer_bytes(&key));
        }
    }
    return r < 0 || changes.count == 0 ? r : store_count_formats(txn, added);
}
