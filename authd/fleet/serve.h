/* A controller's side of hosts/request.h. */
#pragma once

#include "authd/fleet/etcd/client.h"

/* Deals with an item in this host's inbox, on a thread of its own. */
void serve_later(const struct etcd_item *item);
/* Runs a "forwarded.*" operation here, on behalf of `host`. */
int serve_operation(const char *name, const json_t *arguments, const char *host,
                    json_t **ret_result, struct error *error);
