/*
 * A model is an immutable snapshot of all records, and of whom this host blocks. A reader takes the
 * current one and works on it without locks, so a write, however large, never delays a query. A
 * write edits a draft, which shares all that it does not change with its parent.
 */
#pragma once

#include "authd/model/layout.h"
#include "common/timestamp.h"
#include "lib/cleanup.h"

/* Includes symbols_hold(), so the same thread must release it. */
const struct model *model_acquire(void);
void model_release(const struct model *model);
DEFINE_CLEANUP(const struct model *, model_release)

/* The record with that key, or NULL. A decision makes dozens of these calls, so they are inline. */
static inline const void *model_get(const struct model *model, symbol key)
{
    return model_entry(model, key)->record;
}

/* Every link on a symbol, sorted by kind and then by order. */
static inline struct links model_all_links(const struct model *model, symbol on)
{
    const struct link_list *list = model_entry(model, on)->links;

    return list ? (struct links){list->items, list->count} : (struct links){0};
}

static inline struct links links_of_kind(struct links links, enum kind kind)
{
    if (links.count == 0)
        return links;
    return links_slice(links, links_lower_bound(links, kind, 0),
                       links_lower_bound(links, kind + 1, 0));
}

static inline struct links links_narrow(struct links links, enum kind kind, symbol order)
{
    if (links.count == 0)
        return links;

    size_t first = links_lower_bound(links, kind, order), end = first;
    while (end < links.count && links.items[end].kind == kind && links.items[end].order == order)
        end++;
    return links_slice(links, first, end);
}

static inline struct links model_links(const struct model *model, symbol on, enum kind kind)
{
    return links_of_kind(model_all_links(model, on), kind);
}

const void *model_first_link(const struct model *model, symbol on, enum kind kind, symbol order);

/* The role that a name means in a tenant: shared, or the tenant's own. super_admin has none. */
static inline const struct role *model_role(const struct model *model, symbol name, symbol tenant)
{
    return model_get(model, name) ?: model_first_link(model, name, KIND_ROLE, tenant);
}

static inline const struct resource *model_resource(const struct model *model, symbol name,
                                                    symbol tenant)
{
    if (tenant == SYMBOL_DEFAULT_TENANT)
        return model_get(model, name);
    return model_first_link(model, name, KIND_RESOURCE, tenant);
}

static inline const struct blocked *model_blocked(const struct model *model)
{
    return &model->blocked;
}

static inline bool model_withholds(const struct model *model, symbol key)
{
    return symbol_set_has(&model->blocked.withheld, key);
}

static inline bool model_blocks_user(const struct model *model, symbol user, int64_t now)
{
    return timestamp_passed(model->all_blocked_from, now) || model_withholds(model, user) ||
           symbol_set_has(&model->blocked.stopped, user);
}

/* A record by the exact text of its key: model_find(model, KIND_USER, "alice"). */
const void *model_find(const struct model *model, enum kind kind, const char *key);
/* The record behind a lookup name: model_find_by(model, KIND_EMAIL, "a@example.org"). */
const void *model_find_by(const struct model *model, enum kind lookup, const char *text);

/* The user, group or role group with that ID, or NULL. */
const struct record *model_find_id(const struct model *model, uint32_t id);
const struct user *model_user_by_uid(const struct model *model, uint32_t uid);
bool model_has_tenant(const struct model *model, symbol tenant);
const struct role_group *model_role_group(const struct model *model, symbol role, symbol tenant);
/* A note's value, or NULL. */
const char *model_note(const struct model *model, const char *name);

size_t model_count(const struct model *model, enum kind kind);
/* The next record of a kind, in no useful order; NULL starts and ends the walk. */
const void *model_next(const struct model *model, enum kind kind, const void *previous);

/* MODEL_EACH(model, KIND_USER, struct user, user) { ... } */
#define MODEL_EACH(model, kind, type, record)                                      \
    for (const __typeof__(type) *(record) = model_next(model, kind, NULL); record; \
         (record) = model_next(model, kind, record))

/* All records of a kind, sorted by the text of their keys. The caller frees the array. */
const struct record **model_sorted(const struct model *model, enum kind kind, size_t *ret_count);
