/* What an edit may do to its write. */
#include "authd/model/draft.h"
#include "authd/write/home_index.h"
#include "authd/write/layout.h"

const struct model *write_base(const struct write *write)
{
    return write->base;
}

const struct model *write_model(const struct write *write)
{
    return write->draft;
}

struct changes write_changes(const struct write *write)
{
    return (struct changes){write->changes.items, write->changes.count};
}

static void touch(struct write *write, symbol key)
{
    if (symbol_set_add(&write->touched, key))
        VECTOR_PUSH(&write->touches, write->next_touch);
}

const void *write_put(struct write *write, const struct record *record)
{
    CLEANUP(record_freep) struct record *copy = record_copy(record);
    const struct record *present = model_get(write->draft, copy->key);

    touch(write, copy->key);
    if (record_equal(present, copy))
        return present;
    draft_put(write->draft, copy);
    return TAKE(copy);
}

void write_delete(struct write *write, symbol key)
{
    if (!model_get(write->draft, key))
        return;
    touch(write, key);
    draft_delete(write->draft, key);
}

void write_locate(struct write *write, const char *section, size_t index)
{
    write->next_touch.section = section;
    write->next_touch.index = index;
}

int write_blame(const struct write *write, size_t index, int code, struct error *error)
{
    const struct touch *place = &write->touches.items[index];

    if (place->section)
        error_locate(error, "/%s/%zu", place->section, place->index);
    return code;
}

int write_each(struct write *write, change_step *step, struct error *error)
{
    for (size_t i = 0, count = write->touched.count; i < count; i++) {
        int r = step(write, write_change_at(write, i), error);
        if (r < 0)
            return write_blame(write, i, r, error);
    }
    return 0;
}

void write_collect_changes(struct write *write)
{
    for (size_t i = 0; i < write->touched.count; i++) {
        struct change change = write_change_at(write, i);
        if (!record_equal(change.before, change.after))
            VECTOR_PUSH(&write->changes, change);
    }
}

static const struct local_change *find_pending(const struct write *write, enum table table,
                                               struct bytes key)
{
    for (; write; write = write->earlier)
        for (size_t i = write->locals.count; i-- > 0;) {
            const struct local_change *change = &write->locals.items[i];
            if (change->table == table &&
                (change->key.size == 0 || (change->key.size == key.size &&
                                           memcmp(change->key.data, key.data, key.size) == 0)))
                return change;
        }
    return NULL;
}

int write_get_local(struct write *write, enum table table, struct bytes key, struct buffer *ret)
{
    const struct local_change *pending = find_pending(write, table, key);
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes value;

    if (pending && pending->deleted)
        return -ENOENT;
    if (pending) {
        value = buffer_bytes(&pending->value);
    } else {
        int r = store_read(&txn);
        if (r >= 0)
            r = store_get(txn, table, key, &value);
        if (r < 0)
            return r;
    }
    buffer_append(ret, value.data, value.size);
    return 0;
}

void write_put_local(struct write *write, enum table table, struct bytes key, struct bytes value)
{
    struct local_change change = {.table = table};

    buffer_append(&change.key, key.data, key.size);
    if (value.size > 0)
        buffer_append(&change.value, value.data, value.size);
    VECTOR_PUSH(&write->locals, change);
}

void write_delete_local(struct write *write, enum table table, struct bytes key)
{
    write_put_local(write, table, key, (struct bytes){0});
    write->locals.items[write->locals.count - 1].deleted = true;
}

void write_clear_local(struct write *write, enum table table)
{
    write_delete_local(write, table, (struct bytes){0});
}

void write_audit(struct write *write, const struct audit_event *event)
{
    struct audit_event complete = *event;

    if (!complete.origin.actor && !complete.origin.action)
        complete.origin = write->request->origin;
    audit_batch_add(&write->events, &complete);
}

void write_remake_map(struct write *write)
{
    write->remakes_map = true;
}

struct held_write {
    struct write remains; /* has only `locals` and `events` */
};

static void swap_remains(struct write *a, struct write *b)
{
    struct write was = *a;

    a->locals = b->locals;
    a->events = b->events;
    b->locals = was.locals;
    b->events = was.events;
}

struct held_write *write_hold(struct write *write)
{
    struct held_write *held = xcalloc(1, sizeof(*held));

    swap_remains(write, &held->remains);
    return held;
}

void write_resume(struct write *write, struct held_write *held)
{
    swap_remains(write, &held->remains);
}

void held_write_free(struct held_write *held)
{
    write_free(&held->remains);
    free(held);
}

void write_free(struct write *write)
{
    for (size_t i = 0; i < write->locals.count; i++) {
        buffer_free(&write->locals.items[i].key);
        buffer_free(&write->locals.items[i].value);
    }
    free(write->locals.items);
    free(write->changes.items);
    free(write->touches.items);
    symbol_set_free(&write->touched);
    home_index_freep(&write->homes);
    if (write->events)
        audit_batch_free(write->events);
}
