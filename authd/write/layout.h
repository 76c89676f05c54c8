/* A write in progress, and the steps that it goes through. For this folder alone. */
#pragma once

#include "authd/model/schema.h"
#include "authd/model/symbol_set.h"
#include "authd/write/replication.h"

/* How a key first came into the write. */
struct touch {
    const char *section;
    size_t index;
    bool derived;
};

struct local_change {
    enum table table;
    struct buffer key, value;
    bool deleted; /* with an empty key, the whole table */
};

struct write {
    const struct write_request *request;
    const struct write *earlier; /* the write before this one in the same transaction */
    const struct model *base;
    struct model *draft;
    int64_t now;

    struct symbol_set touched;    /* every key that was put or deleted, even to no effect */
    VECTOR(struct touch) touches; /* one for each of `touched` */
    struct touch next_touch;
    VECTOR(struct change) changes;

    VECTOR(struct local_change) locals;
    struct audit_batch *events;
    uint32_t last_id;         /* the last that this write gave out, or 0 */
    struct home_index *homes; /* made when a home is first checked */
    bool remakes_map;
};

/* What became of the key that was touched `index`-th. Both sides are the same if nothing did. */
static inline struct change write_change_at(const struct write *write, size_t index)
{
    symbol key = write->touched.items[index];

    return (struct change){model_get(write->base, key), model_get(write->draft, key),
                           write->touches.items[index].derived};
}

static inline enum kind write_kind_at(const struct write *write, size_t index)
{
    return symbol_kind(write->touched.items[index]);
}

static inline bool write_has_flag(const struct write *write, enum write_flags flag)
{
    return (write->request->flags & flag) != 0;
}

typedef int change_step(struct write *write, struct change change, struct error *error);

/* Points a fault to where the request touched its `index`-th key. Returns `code`. */
int write_blame(const struct write *write, size_t index, int code, struct error *error);
/* Runs `step` on each key touched so far, and blames the first that fails. */
int write_each(struct write *write, change_step *step, struct error *error);
void write_collect_changes(struct write *write);
/* Takes the host-local changes and the events out of the write. */
struct held_write *write_hold(struct write *write);
/* Frees all but the draft. */
void write_free(struct write *write);

/* Runs the edit and all checks, and leaves the changes and their events ready to commit. */
int write_prepare(struct write *write, struct error *error);

int vet_identities(struct write *write, struct error *error);
int vet_homes(struct write *write, struct error *error);
void note_former_homes(struct write *write);
void reserve_primary_gids(struct write *write);
int settle_accounts(struct write *write, struct error *error);
int settle_cascades(struct write *write, struct error *error);
int settle_role_groups(struct write *write, struct error *error);
void settle_ids(struct write *write);
void note_protected_names(struct write *write);
int allocate_id(struct write *write, uint32_t *ret, struct error *error);
int validate_records(struct write *write, struct error *error);
int validate_graphs(struct write *write, struct error *error);

/* Whether a name in a record's FIELD_REFERS field means something in the model. */
bool reference_resolves(const struct model *model, const struct record *record, symbol name);
int check_references(const struct model *model, const struct record *record, struct error *error);
