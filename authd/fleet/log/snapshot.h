/*
 * Snapshots bound what etcd holds and what a joining host reads. Each new one lets go of all that
 * the one before it covers, so a host that lags a little still finds the changes it needs.
 */
#pragma once

#include "authd/base/wakeup.h"
#include "authd/fleet/etcd/client.h"
#include "authd/fleet/replica/replica.h"

/* Signal it when a snapshot may have become due. */
extern struct wakeup trimmer_wakeup;

/* On a controller: takes one if enough has changed, or if the key has. 1 if it did. */
int snapshot_if_due(int64_t *ret_etcd_revision, struct error *error);
/* The same, but due after any change at all. */
int snapshot_now(struct error *error);
/*
 * Starts the chain afresh from `model` at `self`'s revision, unless the head is no longer `head`
 * (NULL: absent), which is -EEXIST.
 */
int snapshot_start_chain(const struct replica *self, const struct model *model,
                         const struct etcd_item *head, struct error *error);
