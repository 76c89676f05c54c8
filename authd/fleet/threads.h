/* The daemon's own work in a fleet: following the chain, reporting, and on controllers trimming. */
#pragma once

#include "common/json.h"

int threads_start(struct error *error);

/* From the bridge's watch: a list of etcd's key-value objects. After a gap, some may be lost. */
void threads_deliver(const json_t *pairs, bool gap);
/* After joining or a repair: takes the requests that are waiting, before the next heartbeat. */
void threads_heartbeat_now(void);
