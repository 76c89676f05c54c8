#include "authd/model/model.h"

#include <stdio.h>

/* Records of a kind mostly have symbols at a stride of 1 to 4; this is a multiple of each. */
#define WALK_LOOKAHEAD 24

const void *model_find(const struct model *model, enum kind kind, const char *key)
{
    return model_get(model, symbol_find(kind, key));
}

const void *model_first_link(const struct model *model, symbol on, enum kind kind, symbol order)
{
    struct links links = links_narrow(model_all_links(model, on), kind, order);

    return links.count > 0 ? links.items[0].record : NULL;
}

const void *model_find_by(const struct model *model, enum kind lookup, const char *text)
{
    struct links links = model_all_links(model, symbol_find(lookup, text));

    return links.count > 0 ? links.items[0].record : NULL;
}

const struct record *model_find_id(const struct model *model, uint32_t id)
{
    char text[sizeof("4294967295")];

    snprintf(text, sizeof(text), "%u", id);
    return model_find_by(model, KIND_POSIX_ID, text);
}

const struct user *model_user_by_uid(const struct model *model, uint32_t uid)
{
    /* A user's link sorts before that of a group which has the same number. */
    const struct record *record = model_find_id(model, uid);

    return record && record->kind == KIND_USER ? (const struct user *)record : NULL;
}

bool model_has_tenant(const struct model *model, symbol tenant)
{
    return tenant == SYMBOL_DEFAULT_TENANT || model_get(model, tenant);
}

const struct role_group *model_role_group(const struct model *model, symbol role, symbol tenant)
{
    return model_first_link(model, role, KIND_ROLE_GROUP, tenant);
}

const char *model_note(const struct model *model, const char *name)
{
    const struct note *note = model_find(model, KIND_NOTE, name);

    return note ? note->value : NULL;
}

size_t model_count(const struct model *model, enum kind kind)
{
    return model->counts[kind];
}

const void *model_next(const struct model *model, enum kind kind, const void *previous)
{
    symbol key = previous ? ((const struct record *)previous)->key : 0;

    while (model->counts[kind] > 0 && (key = symbol_next(kind, key, model->end))) {
        const struct record *record = model_get(model, key);
        prefetch_head(model_get(model, key + WALK_LOOKAHEAD));
        if (record)
            return record;
    }
    return NULL;
}

static int compare_keys(const void *a, const void *b)
{
    const struct record *const *left = a, *const *right = b;

    return strcmp(symbol_text((*left)->key), symbol_text((*right)->key));
}

const struct record **model_sorted(const struct model *model, enum kind kind, size_t *ret_count)
{
    const struct record **records = xcalloc(model->counts[kind], sizeof(const struct record *));
    size_t count = 0;

    MODEL_EACH (model, kind, struct record, record)
        records[count++] = record;
    qsort(records, count, sizeof(const struct record *), compare_keys);
    *ret_count = count;
    return records;
}
