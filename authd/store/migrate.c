#include "authd/store/migrate.h"

#include "authd/store/environment.h"

/*
 * A new field or kind needs no step. To rewrite what is stored: raise STORE_BASE_FORMAT to a new
 * STORE_FORMAT, and add the step here.
 */
static migration_step *const steps[STORE_BASE_FORMAT] = {NULL};

const struct migrations store_migrations = {STORE_BASE_FORMAT, steps};

struct migration {
    const struct migrations *migrations;
    int64_t format;
    struct store_txn *txn;
    enum table table;
    VECTOR(struct migrated) changed;
};

int migrate_entry(const struct migrations *migrations, int64_t format, enum table table,
                  struct bytes key, struct bytes value, struct migrated *ret)
{
    int r = 0;

    ret->table = table;
    buffer_append(&ret->key, key.data, key.size);
    buffer_append(&ret->value, value.data, value.size);
    for (; r >= 0 && format < migrations->newest && ret->key.size > 0; format++)
        r = migrations->steps[format] ? migrations->steps[format](ret) : 0;
    return r;
}

void migrated_free(struct migrated *entry)
{
    buffer_free(&entry->key);
    buffer_free(&entry->value);
}

static bool same(const struct buffer *buffer, struct bytes bytes)
{
    return buffer->size == bytes.size && memcmp(buffer->data, bytes.data, bytes.size) == 0;
}

static int take_if_changed(struct bytes key, struct bytes value, void *context)
{
    struct migration *migration = context;
    CLEANUP(migrated_free) struct migrated entry = {0};
    int r = migrate_entry(migration->migrations, migration->format, migration->table, key, value,
                          &entry);

    if (r < 0)
        return r;
    if (entry.table == migration->table && same(&entry.key, key) && same(&entry.value, value))
        return 0;
    if (entry.key.size > 0) {
        VECTOR_PUSH(&migration->changed, entry);
        entry = (struct migrated){0};
    }
    return store_delete(migration->txn, migration->table, key);
}

/* Changed entries go back only after every walk, so that none is upgraded twice. */
static int migrate_tables(struct store_txn *txn, void *context)
{
    struct migration migration = *(const struct migration *)context;
    int r = 0;

    migration.txn = txn;
    for (; r >= 0 && migration.table < TABLE_COUNT; migration.table++) {
        struct store_range all = {migration.table, .unchecked = migration.table == TABLE_AUDIT};

        r = store_scan(txn, all, take_if_changed, &migration);
    }
    for (size_t i = 0; i < migration.changed.count; i++) {
        struct migrated *entry = &migration.changed.items[i];

        if (r >= 0)
            r = store_put(txn, entry->table, buffer_bytes(&entry->key),
                          buffer_bytes(&entry->value));
        migrated_free(entry);
    }
    free(migration.changed.items);
    return r < 0 ? r : format_store(txn, migration.migrations->newest);
}

int migrate_store(const struct migrations *migrations, int64_t format)
{
    return store_transact(migrate_tables,
                          &(struct migration){.migrations = migrations, .format = format});
}
