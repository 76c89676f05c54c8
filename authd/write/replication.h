/* Where a fleet steps into the write path. On a host that is in none, nothing here has an effect.
 */
#pragma once

#include "authd/write/write.h"

/* The host-local changes and the audit events of a write that has yet to be agreed on. */
struct held_write;

struct replication {
    /* Takes the place of write_run(). */
    int (*run)(const struct write_request *request, struct error *error);
    /* On the writer's thread, for each finished draft that may alter nss.map. Optional. */
    void (*set_blocked)(struct model *draft);
};

/* Before writer_start(). */
void write_set_replication(const struct replication *hooks);

/* write_run() for this host alone. */
int write_run_here(const struct write_request *request, struct error *error);
/*
 * The same, but a valid write that puts or deletes records is shown to `inspect` before its commit.
 * That returns 0 to let it go on, an error, or 1 to have it set aside in `*ret_held` and not
 * committed.
 */
int write_propose(const struct write_request *request, write_step *inspect, void *context,
                  struct held_write **ret_held, struct error *error);
/* The first step of the edit that makes the agreed changes: takes over what was held. */
void write_resume(struct write *write, struct held_write *held);
void held_write_free(struct held_write *held);
DEFINE_CLEANUP(struct held_write *, held_write_free)

/* For an edit: the events for one changed record. A NULL origin is the request's. */
void write_audit_change(struct write *write, struct change change,
                        const struct audit_origin *origin);
/* For an edit: makes nss.map anew, even if no record changes. */
void write_remake_map(struct write *write);
