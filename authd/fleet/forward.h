/*
 * A user's own writes on a member of a fleet, which cannot change records itself.
 *
 * The request travels through etcd, encrypted to a controller, which runs the operation of that
 * name with the member that signed the request as its caller (`call->caller.host`). The dispatcher
 * admits that caller only to rows with ACCESS_HOST, which are named "forwarded.*". A member is not
 * believed, so the handler checks the credential among the arguments and then writes with
 * WRITE_AUTHORIZED.
 */
#pragma once

#include "common/json.h"

/* Whether this host is in a fleet, in any role. A write to records then needs the network. */
bool fleet_is_joined(void);
/* Whether it is in one without being a controller, so that it refuses to change records. */
bool fleet_is_member(void);

/*
 * Gives the handler's result, or its errno and error; -EHOSTDOWN if no controller answers. By the
 * time of a success this host has applied the change. `ret_result` may be NULL.
 */
int fleet_forward(const char *operation, const json_t *arguments, json_t **ret_result,
                  struct error *error);
/* For what a login must not wait for. Works on a controller too, and may drop the request. */
void fleet_forward_later(const char *operation, const json_t *arguments);
