#include "authd/model/prefetch.h"

/* A user and a resource, then a role and a parent. What lies higher is shared, and so in cache. */
#define LEVELS 2

static const struct record *first_linked(const struct model_entry *entry)
{
    return entry->links && entry->links->count > 0 ? entry->links->items[0].record : NULL;
}

static void prefetch_details(const struct model_entry *entry)
{
    const void *any = entry->record;

    prefetch_head(first_linked(entry));
    if (any && entry->record->kind == KIND_USER)
        prefetch(((const struct user *)any)->groups.items);
    if (any && entry->record->kind == KIND_ROLE)
        prefetch(((const struct role *)any)->permissions.items);
}

static symbol next_in_chain(const struct model_entry *entry)
{
    const struct record *linked = first_linked(entry);

    if (linked && linked->kind == KIND_ASSIGNMENT)
        return ((const struct assignment *)linked)->role;
    if (!entry->record || entry->record->kind != KIND_RESOURCE)
        return 0;

    struct symbols parents = ((const struct resource *)entry->record)->parents;
    return parents.count > 0 ? parents.items[0] : 0;
}

void model_prefetch(const struct model *model, struct symbol_lookup *names, size_t count)
{
    const struct model_entry *entries[PREFETCH_MAX_NAMES];

    if (count > PREFETCH_MAX_NAMES)
        count = PREFETCH_MAX_NAMES;
    symbol_find_many(names, count);
    for (int level = 0; level < LEVELS; level++) {
        for (size_t i = 0; i < count; i++) {
            entries[i] =
                model_entry(model, level == 0 ? *names[i].found : next_in_chain(entries[i]));
            prefetch(entries[i]);
        }
        for (size_t i = 0; i < count; i++) {
            prefetch_head(entries[i]->record);
            prefetch_head(entries[i]->links);
        }
        for (size_t i = 0; i < count; i++)
            prefetch_details(entries[i]);
    }
}
