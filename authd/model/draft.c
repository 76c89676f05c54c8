#include "authd/model/draft.h"

#include <pthread.h>
#include <stdio.h>

#include "authd/model/schema.h"
#include "authd/model/unused_names.h"
#include "common/text.h"

#define MAX_ANCHORS 3

static pthread_mutex_t current_lock = PTHREAD_MUTEX_INITIALIZER;
static struct model *current;

/* Held while `current` is replaced, and taken before current_lock. Readers never wait for it. */
static pthread_mutex_t publish_lock = PTHREAD_MUTEX_INITIALIZER;
static int64_t all_blocked_from;

/* Where a record is linked. */
struct anchor {
    symbol on, order;
};

struct model *draft_new(const struct model *parent)
{
    static _Atomic uint64_t generations;
    struct model *draft = xcalloc(1, sizeof(*draft));

    draft->generation = ++generations;
    if (parent) {
        draft->blocked = parent->blocked;
        draft->all_blocked_from = parent->all_blocked_from;
    }
    if (parent && parent->page_count > 0) {
        draft->pages = xcalloc(parent->page_count, sizeof(struct model_page *));
        memcpy(draft->pages, parent->pages, parent->page_count * sizeof(struct model_page *));
        memcpy(draft->counts, parent->counts, sizeof(draft->counts));
        draft->page_count = parent->page_count;
        draft->end = parent->end;
    }
    return draft;
}

static struct model_entry *own_entry(struct model *draft, symbol at)
{
    size_t index = at / MODEL_PAGE_ENTRIES;

    if (index >= draft->page_count) {
        size_t count = index + 1 + index / 4;
        draft->pages = xreallocarray(draft->pages, count, sizeof(struct model_page *));
        while (draft->page_count < count)
            draft->pages[draft->page_count++] = NULL;
    }
    if (at >= draft->end)
        draft->end = at + 1;

    struct model_page *page = draft->pages[index];
    if (!page || page->generation != draft->generation) {
        struct model_page *copy = xcalloc(1, sizeof(*copy));
        if (page) {
            *copy = *page;
            VECTOR_PUSH(&draft->superseded, page);
        }
        copy->generation = draft->generation;
        page = draft->pages[index] = copy;
    }
    return &page->entries[at % MODEL_PAGE_ENTRIES];
}

/* The draft's own list on a symbol, with room for one more link. */
static struct link_list *own_links(struct model *draft, symbol on)
{
    struct model_entry *entry = own_entry(draft, on);
    struct link_list *old = entry->links;
    bool owned = old && old->generation == draft->generation;
    if (owned && old->count < old->capacity)
        return old;

    uint32_t count = old ? old->count : 0, capacity = count + 1 + (owned ? count / 2 : 0);
    struct link_list *list = xmalloc(sizeof(*list) + capacity * sizeof(struct link));
    *list = (struct link_list){draft->generation, count, capacity};
    if (old)
        memcpy(list->items, old->items, count * sizeof(struct link));
    if (owned)
        free(old);
    else if (old)
        VECTOR_PUSH(&draft->superseded, old);
    entry->links = list;
    return list;
}

static void add_link(struct model *draft, struct anchor anchor, const struct record *record)
{
    struct link_list *list = own_links(draft, anchor.on);
    struct links links = {list->items, list->count};
    size_t at = links_lower_bound(links, record->kind, anchor.order + 1);

    memmove(list->items + at + 1, list->items + at, (list->count - at) * sizeof(struct link));
    list->items[at] = (struct link){record->kind, anchor.order, record};
    list->count++;
}

static void remove_link(struct model *draft, struct anchor anchor, const struct record *record)
{
    struct link_list *list = own_links(draft, anchor.on);
    struct links links = {list->items, list->count};
    size_t at = links_lower_bound(links, record->kind, anchor.order);

    while (list->items[at].record != record)
        at++;
    list->count--;
    memmove(list->items + at, list->items + at + 1, (list->count - at) * sizeof(struct link));
}

static symbol lookup_name(enum kind kind, const char *text)
{
    return text ? symbol_intern(kind, text) : 0;
}

static symbol email_name(const char *email)
{
    if (!email)
        return 0;

    CLEANUP(freep) char *folded = xstrdup(email);
    text_fold(folded);
    return symbol_intern(KIND_EMAIL, folded);
}

static symbol folded_path_name(const char *path)
{
    CLEANUP(freep) char *folded = text_fold_unicode(path);

    return symbol_intern(KIND_FOLDED_PATH, folded);
}

static symbol id_name(uint32_t id)
{
    char text[sizeof("4294967295")];

    if (id == 0)
        return 0;
    snprintf(text, sizeof(text), "%u", id);
    return symbol_intern(KIND_POSIX_ID, text);
}

/* The table in layout.h. An anchor on the symbol 0 is none. */
static void find_anchors(const struct record *record, struct anchor ret[static MAX_ANCHORS])
{
    const void *any = record;

    ret[0] = ret[1] = (struct anchor){0};
    ret[2] = (struct anchor){id_name(record_posix_id(record)), 0};
    if (record->kind == KIND_USER) {
        const struct user *user = any;
        ret[0].on = email_name(user->email);
        ret[1].on = lookup_name(KIND_EXTERNAL_ID, user->external_id);
    } else if (record->kind == KIND_ASSIGNMENT) {
        const struct assignment *assignment = any;
        ret[0] = (struct anchor){assignment->subject, assignment->tenant};
    } else if (record->kind == KIND_RULE) {
        const struct rule *rule = any;
        ret[0] = (struct anchor){rule->subject, rule->resource};
    } else if (record->kind == KIND_ROLE) {
        const struct role *role = any;
        ret[0] = (struct anchor){role->tenant ? role->name : 0, role->tenant};
    } else if (record->kind == KIND_ROLE_GROUP) {
        const struct role_group *group = any;
        ret[0] = (struct anchor){group->role, group->tenant};
    } else if (record->kind == KIND_RESOURCE) {
        const struct resource *resource = any;
        if (resource->tenant != SYMBOL_DEFAULT_TENANT)
            ret[0] = (struct anchor){resource->name, resource->tenant};
    } else if (record->kind == KIND_SERVICE) {
        ret[0].on = lookup_name(KIND_UNIX_USER, ((const struct service *)any)->unix_user);
    } else if (record->kind == KIND_API_KEY) {
        ret[0].on = ((const struct api_key *)any)->service;
    } else if (record->kind == KIND_ROUTE) {
        ret[0].on = ((const struct route *)any)->prefix;
        ret[1].on = folded_path_name(symbol_text(ret[0].on));
    }
}

void draft_delete(struct model *draft, symbol key)
{
    const struct record *record = model_get(draft, key);
    struct anchor anchors[MAX_ANCHORS];
    if (!record)
        return;

    find_anchors(record, anchors);
    for (size_t i = 0; i < MAX_ANCHORS; i++)
        if (anchors[i].on)
            remove_link(draft, anchors[i], record);
    own_entry(draft, key)->record = NULL;
    draft->counts[record->kind]--;
    VECTOR_PUSH(&draft->superseded, (void *)record);
}

void draft_put(struct model *draft, struct record *record)
{
    struct anchor anchors[MAX_ANCHORS];

    record_revive_names(record);
    draft_delete(draft, record->key);
    find_anchors(record, anchors);
    for (size_t i = 0; i < MAX_ANCHORS; i++)
        if (anchors[i].on)
            add_link(draft, anchors[i], record);
    own_entry(draft, record->key)->record = record;
    draft->counts[record->kind]++;
    VECTOR_PUSH(&draft->created, record);
}

static void supersede_set(struct model *draft, const struct symbol_set *set)
{
    VECTOR_PUSH(&draft->superseded, set->items);
    VECTOR_PUSH(&draft->superseded, set->slots);
}

void draft_set_blocked(struct model *draft, struct blocked blocked)
{
    supersede_set(draft, &draft->blocked.withheld);
    supersede_set(draft, &draft->blocked.stopped);
    draft->blocked = blocked;
    draft->owns_blocked = true;
}

static void free_model(struct model *model)
{
    free(model->pages);
    free(model->superseded.items);
    free(model->created.items);
    free(model);
}

void draft_discard(struct model *draft)
{
    for (size_t i = 0; i < draft->page_count && draft->created.count + draft->superseded.count;
         i++) {
        struct model_page *page = draft->pages[i];
        if (!page || page->generation != draft->generation)
            continue;
        for (size_t j = 0; j < MODEL_PAGE_ENTRIES; j++) {
            struct link_list *list = page->entries[j].links;
            if (list && list->generation == draft->generation)
                free(list);
        }
        free(page);
    }
    for (size_t i = 0; i < draft->created.count; i++)
        record_free(draft->created.items[i]);
    if (draft->owns_blocked) {
        symbol_set_free(&draft->blocked.withheld);
        symbol_set_free(&draft->blocked.stopped);
    }
    free_model(draft);
}

static void free_superseded(struct model *model)
{
    for (size_t i = 0; i < model->superseded.count; i++)
        free_wiped(model->superseded.items[i]);
    free(model->superseded.items);
    memset(&model->superseded, 0, sizeof(model->superseded));
}

static void drop_reference(struct model *dying)
{
    while (--dying->references == 0) {
        struct model *successor = dying->successor;
        free_superseded(successor);
        free_model(dying);
        dying = successor;
    }
}

static void publish(struct model *draft)
{
    struct model *previous = current;

    /* The time may have moved since the draft was begun. */
    draft->all_blocked_from = all_blocked_from;
    free(draft->created.items);
    memset(&draft->created, 0, sizeof(draft->created));
    draft->references = previous ? 2 : 1;
    if (previous)
        previous->successor = draft;
    else
        free_superseded(draft);

    pthread_mutex_lock(&current_lock);
    current = draft;
    pthread_mutex_unlock(&current_lock);
    if (previous)
        drop_reference(previous);
}

const struct model *model_acquire(void)
{
    symbols_hold();
    pthread_mutex_lock(&current_lock);
    struct model *model = current;
    model->references++;
    pthread_mutex_unlock(&current_lock);
    return model;
}

void model_release(const struct model *model)
{
    drop_reference((struct model *)model);
    symbols_release();
}

void draft_publish(struct model *draft)
{
    pthread_mutex_lock(&publish_lock);
    publish(draft);
    pthread_mutex_unlock(&publish_lock);
}

void model_block_all_from(int64_t time)
{
    pthread_mutex_lock(&publish_lock);
    all_blocked_from = time;
    if (current && current->all_blocked_from != time)
        publish(draft_new(current));
    pthread_mutex_unlock(&publish_lock);
}
