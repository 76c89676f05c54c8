/* Starting a fleet, taking hosts out of it, and putting etcd right. */
#pragma once

#include "authd/fleet/replica/replica.h"

#define OPERATION_LEAVE "fleet.leave"

struct departure {
    bool erase; /* delete the records, instead of keeping them as this host's own */
    bool force; /* even if the fleet cannot be told */
};

int fleet_create(const struct audit_origin *origin, struct error *error);
int fleet_remove(const char *name, const struct audit_origin *origin, struct error *error);
/* On a controller, for a host that asks to leave. */
int fleet_accept_leave(const char *name, struct error *error);
/* 1 if the fleet knows, 0 if it still lists this host. */
int fleet_leave(struct departure departure, const struct audit_origin *origin, struct error *error);
/* Publishes this controller's state anew. Without `force`, not if a host is ahead or too old. */
int fleet_repair(bool force, const struct audit_origin *origin, struct error *error);

int fleet_require_standalone(struct error *error);
