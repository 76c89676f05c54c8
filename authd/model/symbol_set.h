/* A set of symbols that keeps them in the order added. Starts zeroed. */
#pragma once

#include <stdbool.h>

#include "authd/model/symbols.h"
#include "common/memory.h"

struct symbol_set {
    symbol *items;
    size_t count, capacity;
    symbol *slots; /* a hash table, once the set is too large to scan */
    size_t slot_count;
};

#define SYMBOL_SET_LONGEST_SCAN 16

/* The hash table's part in the two functions below. */
symbol *symbol_set_slot(const struct symbol_set *set, symbol wanted);
void symbol_set_index_last(struct symbol_set *set);

static inline bool symbol_set_has(const struct symbol_set *set, symbol wanted)
{
    if (set->slots)
        return *symbol_set_slot(set, wanted) != 0;
    for (size_t i = 0; i < set->count; i++)
        if (set->items[i] == wanted)
            return true;
    return false;
}

/* False if it was there already. */
static inline bool symbol_set_add(struct symbol_set *set, symbol added)
{
    if (symbol_set_has(set, added))
        return false;

    VECTOR_PUSH(set, added);
    if (set->count > SYMBOL_SET_LONGEST_SCAN)
        symbol_set_index_last(set);
    return true;
}

void symbol_set_clear(struct symbol_set *set);
void symbol_set_free(struct symbol_set *set);
