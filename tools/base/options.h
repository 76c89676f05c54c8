/* The options that hold for the whole run. main() sets them before a command starts. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct global_options {
    const char *run_dir;
    int64_t timeout; /* seconds; 0 if not given */
    bool json, yes, dry_run, force;
};

extern struct global_options global_options;
