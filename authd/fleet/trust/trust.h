/*
 * How keys get around. A grant gives the fleet key to one host; a new key is granted to those that
 * remain whenever one goes. A controller list is signed by one of those before,
 * so a host that missed changes can still tell whose snapshot to believe.
 */
#pragma once

#include "authd/fleet/etcd/client.h"
#include "authd/fleet/replica/host_list.h"

/* Grants `self`'s key to every host that has joined. */
int grants_store(const struct replica *self, const struct host_list *hosts, struct error *error);
/* Makes that key `self`'s. -ENODATA if it was not granted. */
int grant_obtain(struct replica *self, const struct key_id *id, struct error *error);

/* Adds the storing of a list of `self`'s controllers, as of its revision. */
void controller_list_put(struct etcd_txn *txn, const struct replica *self);
/* Moves `controllers`, which are as of revision `known`, on to revision `wanted`. */
int controller_lists_follow(const uint8_t fleet[static FLEET_ID_SIZE], uint64_t known,
                            uint64_t wanted, struct controllers *controllers, struct error *error);
