/* How a model lies in memory. Outside this folder, use it only through model.h. */
#pragma once

#include <stdatomic.h>

#include "authd/model/records.h"
#include "authd/model/symbol_set.h"
#include "common/memory.h"

#define MODEL_PAGE_ENTRIES 256

/*
 * What finds a record besides its key:
 *
 *   on the symbol of        links of kind          ordered by
 *   a subject               KIND_ASSIGNMENT        tenant (0 for super_admin)
 *   a subject               KIND_RULE              resource (0 for the root)
 *   a role's name           KIND_ROLE              tenant, for roles of one tenant
 *   a role's name           KIND_ROLE_GROUP        tenant
 *   a resource's name       KIND_RESOURCE          tenant, outside `default`
 *   a service               KIND_API_KEY           0
 *   KIND_POSIX_ID and the other lookup names, as symbols.h lists them, with the order 0
 */
struct link {
    enum kind kind;
    symbol order;
    const struct record *record;
};

struct links {
    const struct link *items;
    size_t count;
};

/* A draft changes in place only what carries its own generation, and copies the rest first. */
struct link_list {
    uint64_t generation;
    uint32_t count, capacity;
    struct link items[];
};

struct model_entry {
    const struct record *record;
    struct link_list *links;
};

struct model_page {
    uint64_t generation;
    struct model_entry entries[MODEL_PAGE_ENTRIES];
};

/* Accounts that this host alone treats as disabled, whatever their records say. */
struct blocked {
    struct symbol_set withheld; /* users and groups that clash with local ones; not in nss.map */
    struct symbol_set stopped;  /* users that root has disabled here */
};

struct model {
    struct model_page **pages; /* entries by symbol */
    size_t page_count;
    symbol end; /* every symbol with an entry is below this */
    size_t counts[KIND_RECORD_END];
    uint64_t generation;

    /* Only a host of a fleet has these. */
    struct blocked blocked;
    bool owns_blocked;        /* or else shares it with the parent */
    int64_t all_blocked_from; /* when max_stale runs out for every user; 0 for never */

    /* A model holds a reference to its successor, so models die oldest first. */
    atomic_size_t references;
    struct model *successor;
    VECTOR(void *) superseded;       /* what the parent has and this model does not */
    VECTOR(struct record *) created; /* until the draft is published */
};

static inline const struct model_entry *model_entry(const struct model *model, symbol at)
{
    static const struct model_entry empty;
    const struct model_page *page = at < model->end ? model->pages[at / MODEL_PAGE_ENTRIES] : NULL;

    return page ? &page->entries[at % MODEL_PAGE_ENTRIES] : &empty;
}

/* The index of the first link that does not sort before (kind, order). */
static inline size_t links_lower_bound(struct links links, enum kind kind, symbol order)
{
    size_t low = 0, high = links.count;

    while (low < high) {
        size_t middle = (low + high) / 2;
        const struct link *link = &links.items[middle];
        if (link->kind < kind || (link->kind == kind && link->order < order))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static inline struct links links_slice(struct links links, size_t first, size_t end)
{
    return first < end ? (struct links){links.items + first, end - first} : (struct links){0};
}
