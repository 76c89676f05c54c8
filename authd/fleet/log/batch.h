/*
 * Changes that were verified and await their one write. A change is taken only if a controller
 * signed it as the successor of the last one; a snapshot only if a controller signed it and it is
 * ahead on the same branch. So nothing in etcd can move a host backwards.
 */
#pragma once

#include "authd/fleet/etcd/client.h"
#include "authd/fleet/replica/replica.h"

struct batch_step {
    uint64_t revision;
    bool snapshot;
    struct buffer payload;
};

struct batch {
    struct replica self; /* as it will be afterwards */
    /* For a joining host, which was told the controllers as of a revision that it has not got. */
    uint64_t controllers_as_of;
    VECTOR(struct batch_step) steps;
    bool fleet_missing; /* gathering found no fleet in etcd */
};

void batch_free(struct batch *batch);

/* -EBADMSG for what is forged or damaged, -ENODATA if something that it needs is gone. */
int batch_take_change(struct batch *batch, const struct etcd_item *item, struct error *error);
/* The same. 0 if it is not ahead, 1 if it was taken. */
int batch_take_snapshot(struct batch *batch, const struct etcd_item *item, struct error *error);

/* Writes the records and the replica together, and publishes both. Under chain_lock(). */
int batch_apply(struct batch *batch, struct error *error);
/* Puts a payload's changes into a write. With `origin`, each is audited as coming from there. */
int apply_items(struct write *write, struct bytes items, const struct audit_origin *origin,
                struct error *error);
