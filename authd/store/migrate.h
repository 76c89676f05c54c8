/*
 * From one format to the next. A step rewrites a single entry, so the same steps upgrade a store
 * when it is opened and an old backup while it is read.
 */
#pragma once

#include "authd/store/store.h"

struct migrated {
    enum table table;
    struct buffer key, value; /* an emptied key drops the entry */
};

typedef int migration_step(struct migrated *entry);

struct migrations {
    int64_t newest;
    migration_step *const *steps; /* steps[N] turns format N into N + 1; NULL if that only adds */
};

extern const struct migrations store_migrations;

/* Fills `ret` with what an entry of `format` is in the newest one. */
int migrate_entry(const struct migrations *migrations, int64_t format, enum table table,
                  struct bytes key, struct bytes value, struct migrated *ret);
void migrated_free(struct migrated *entry);
/* Upgrades the open store in one transaction. */
int migrate_store(const struct migrations *migrations, int64_t format);
