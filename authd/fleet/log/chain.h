/* Keeping up with the chain of changes in etcd. */
#pragma once

#include "authd/fleet/format/paths.h"
#include "authd/fleet/log/batch.h"

/*
 * Whoever moves this host's replica holds this, also while waiting for etcd. No query, login or
 * host-local write ever takes it. -EHOSTDOWN after a while.
 *
 *   CLEANUP(chain_unlock) int held = chain_lock(error);
 */
int chain_lock(struct error *error);
void chain_unlock(const int *held);

/* What the head holds when `self` is up to date. */
struct path chain_head(const struct replica *self);
bool chain_is_at_head(const struct replica *self, const struct etcd_items *found);
/* The revision that the head claims, which nobody has signed; 0 if there is none. */
uint64_t chain_claimed_revision(const struct etcd_items *found);
/* Adds the reads that tell what comes after `self`. */
void chain_look(struct etcd_txn *txn, const struct replica *self);

/* Adds all that there is to the batch, without applying it. */
int chain_gather(struct batch *batch, struct error *error);
/*
 * Applies all that there is. `seen` is the outcome of a chain_look(), or NULL. -EBADMSG if what
 * etcd holds cannot be believed. Under chain_lock().
 */
int chain_catch_up(const struct etcd_items *seen, struct error *error);
/* The same for what a watch has delivered, which mostly saves asking. */
int chain_follow(const struct etcd_items *delivered, struct error *error);
