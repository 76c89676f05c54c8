/* The daemon's own work in a fleet: following the chain, reporting, and on controllers trimming. */
#pragma once

#include "common/json.h"

int threads_start(struct error *error);

/* From the bridge's watch: a list of etcd's key-value objects. After a gap, some may be lost. */
void threads_deliver(const json_t *pairs, bool gap);
/* This host has made a change, or has joined. */
void threads_note_commit(void);
/* Reports to the fleet now, without waiting for the heartbeat. Under chain_lock(). */
int threads_report_now(struct error *error);
