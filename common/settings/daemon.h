/* The sections [daemon], [host], [users], [limits] and [bridge]. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/memory.h"

#define MAX_ID_RANGES 8

struct id_range {
    uint32_t first, last;
};

struct home_base {
    const char *path; /* normalised */
    size_t size;
    bool by_name; /* PATH/%u: holds only homes that are named as their users are */
};

struct daemon_settings {
    const char *state_dir, *run_dir, *user;
    const char *private_dir; /* derived: STATE_DIR/private */
    const char *bridge_user;

    const char *host_name, *host_tenant;
    const char *host_resource; /* derived: host/NAME */

    const char *shell, *home_base;
    VECTOR(struct home_base) home_bases; /* with home_base */
    VECTOR(const char *) reserved_names; /* patterns; one that starts with '!' frees names */
    struct id_range id_ranges[MAX_ID_RANGES];
    size_t id_range_count;

    int64_t connections_per_uid, connections, requests_per_second;
    int64_t idle_timeout, request_timeout;
};

extern struct daemon_settings daemon_settings;
