/*
 * A controller's write. Its edit runs as any other, but the outcome is set aside, sealed, and
 * swapped in as the chain's head while the writer goes on with other work. Only then is it
 * committed here. If another controller was quicker, its change is applied and the edit runs again.
 */
#pragma once

#include "authd/write/write.h"

/* write_run() on any host, in a fleet or not. It leaves the list of hosts as it is. */
int fleet_write(const struct write_request *request, struct error *error);
/* The same for an edit of the list of hosts, which may remove one host at most. */
int fleet_write_hosts(const struct write_request *request, struct error *error);
/* The same under chain_lock(). */
int fleet_write_hosts_locked(const struct write_request *request, struct error *error);
/* While a host enters a fleet, a change to its records would be in neither world. */
void fleet_suspend_writes(bool suspend);
/* 0 on a controller; otherwise says where to go instead. */
int fleet_require_controller(struct error *error);
