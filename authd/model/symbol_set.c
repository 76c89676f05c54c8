#include "authd/model/symbol_set.h"

#include "lib/hash.h"

symbol *symbol_set_slot(const struct symbol_set *set, symbol wanted)
{
    size_t mask = set->slot_count - 1, slot = hash_mix(wanted) & mask;

    while (set->slots[slot] && set->slots[slot] != wanted)
        slot = (slot + 1) & mask;
    return &set->slots[slot];
}

void symbol_set_index_last(struct symbol_set *set)
{
    size_t first = set->count - 1;

    if (2 * set->count > set->slot_count) {
        free(set->slots);
        set->slot_count =
            set->slot_count ? 4 * set->slot_count : (size_t)8 * SYMBOL_SET_LONGEST_SCAN;
        set->slots = xcalloc(set->slot_count, sizeof(symbol));
        first = 0;
    }
    for (size_t i = first; i < set->count; i++)
        *symbol_set_slot(set, set->items[i]) = set->items[i];
}

void symbol_set_clear(struct symbol_set *set)
{
    if (set->slots) {
        free(set->slots);
        set->slots = NULL;
    }
    set->count = set->slot_count = 0;
}

void symbol_set_free(struct symbol_set *set)
{
    free(set->items);
    free(set->slots);
    *set = (struct symbol_set){0};
}
