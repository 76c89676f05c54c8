/* One directory and one policy for many hosts, ordered by etcd. What the daemon's main() calls. */
#pragma once

#include "common/json.h"

/* After store_open() and audit_start(), and before writer_start(). */
int fleet_load(struct error *error);
/* How a controller runs what a member forwards. Before fleet_start(). */
typedef int operation_runner(const char *name, const json_t *arguments, const char *host,
                             json_t **ret_result, struct error *error);
void fleet_serve_with(operation_runner *runner);
/* Once operations can run. */
int fleet_start(struct error *error);
/* Adds this host's fleet status and its warnings to GET /v1/status. Never waits for etcd. */
void fleet_report(json_t *status);

/* This host's fleet status, from memory. */
void fleet_describe_self(json_t *ret);
/* Adds `hosts`, by their reports in etcd. */
void fleet_describe_hosts(json_t *ret);
