#include "authd/model/unused_names.h"

#include "authd/model/schema.h"

static void mark_record(const struct record *record, bool *used)
{
    SCHEMA_EACH (record->kind, field) {
        struct symbols names = field_symbols(record, field);
        for (size_t i = 0; i < names.count; i++)
            used[names.items[i]] = true;
    }
}

/* A model uses the keys of its records, the names in their fields, and those that links are on. */
static void sweep(void)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    symbol end = symbol_end();
    CLEANUP(freep) bool *used = xcalloc(end, sizeof(bool));

    for (symbol name = 1; name < end; name++) {
        const struct record *record = model_get(model, name);
        if (record || model_all_links(model, name).count > 0)
            used[name] = true;
        if (record)
            mark_record(record, used);
    }
    /* If the store cannot be read, a stop outlasts its user's record. */
    for (size_t i = 0; i < model_blocked(model)->stopped.count; i++)
        used[model_blocked(model)->stopped.items[i]] = true;
    symbols_sweep(used);
}

void unused_names_free(void)
{
    symbols_free_swept();
    if (symbols_sweep_is_due())
        sweep();
}

void record_revive_names(const struct record *record)
{
    if (!symbols_are_being_freed())
        return;

    symbol_revive(record->key);
    SCHEMA_EACH (record->kind, field) {
        struct symbols names = field_symbols(record, field);
        for (size_t i = 0; i < names.count; i++)
            symbol_revive(names.items[i]);
    }
}
