/*
 * The one write path. A request's edit runs on the writer thread while its caller waits, and sees
 * every earlier write. Then the result is settled (IDs, cascades), validated and checked against
 * the actor's rights; committed with its audit events in one transaction, which concurrent
 * requests share; and published to queries and to nss.map. Only then does write_run() return.
 *
 * An edit holds up all other writes: hash passwords and sign tokens before it, not in it.
 */
#pragma once

#include "authd/audit/event.h"
#include "authd/model/model.h"
#include "authd/store/store.h"

struct write;

/* NULL before is a new record, and NULL after a deleted one. */
struct change {
    const struct record *before, *after;
    bool derived; /* follows from another change, whose permission covers it */
};

struct changes {
    const struct change *items;
    size_t count;
};

typedef int write_step(struct write *write, void *context, struct error *error);

enum write_flags {
    WRITE_FORCE = 1 << 0,   /* may lock the last admin out; with root, inherit local groups */
    WRITE_CASCADE = 1 << 1, /* deleting a role or tenant that is in use deletes the uses */
    WRITE_DRY_RUN = 1 << 2, /* do everything but commit */
    /* The operation has itself made sure that the actor may: own password, elevation, a sync. */
    WRITE_AUTHORIZED = 1 << 3,
    WRITE_POLICY_FILE = 1 << 4, /* with root, may change system roles */
    WRITE_IMPORT = 1 << 5,      /* with root, may take names and IDs that local files hold */
    /* The records were valid elsewhere (a restore, a fleet's change): take them as they are. */
    WRITE_VERBATIM = 1 << 6,
    WRITE_UNAUDITED = 1 << 7, /* no event for each changed record; write_audit() still works */
};

struct write_request {
    write_step *edit;
    write_step *review; /* optional: sees the final result, and may still refuse it */
    void *context;
    enum write_flags flags;
    bool root;    /* root asks, and may do anything */
    symbol actor; /* otherwise, who does */
    struct audit_origin origin;
};

/*
 * The number of records changed, or a negative errno and no change at all. To use a symbol that the
 * edit left in its context, have a model or symbols_hold() from before the call.
 */
int write_run(const struct write_request *request, struct error *error);

/* The rest is for edits and reviews. Records stay valid until the write ends. */
const struct model *write_base(const struct write *write);  /* before this write */
const struct model *write_model(const struct write *write); /* with its changes so far */
/* One for each record that differs. Complete only in a review. */
struct changes write_changes(const struct write *write);

/* Adds or replaces a record, by deep copy, and returns the copy. An equal record is no change. */
const void *write_put(struct write *write, const struct record *record);
void write_delete(struct write *write, symbol key);
/*
 * Notes that the records put from now on come from this item of the request, so that a fault found
 * in them later points to /SECTION/INDEX. `section` must outlive the write; NULL ends it.
 */
void write_locate(struct write *write, const char *section, size_t index);

/* This host's own tables, in the same transaction. Getting appends a copy to `ret`. */
int write_get_local(struct write *write, enum table table, struct bytes key, struct buffer *ret);
void write_put_local(struct write *write, enum table table, struct bytes key, struct bytes value);
void write_delete_local(struct write *write, enum table table, struct bytes key);
void write_clear_local(struct write *write, enum table table);

/* An event beside those for changed records. A zeroed origin becomes the request's. */
void write_audit(struct write *write, const struct audit_event *event);

/* Loads the model from the open store, publishes it and nss.map, and starts the writer. */
int writer_start(struct error *error);
/* Waits for the write in progress; later ones start only after writer_resume(). */
void writer_pause(void);
void writer_resume(void);
