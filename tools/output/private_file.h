/* A file that rbacctl writes: mode 0600, and under its name only once it is whole. */
#pragma once

#include <stdio.h>

#include "common/error.h"

struct private_file {
    FILE *stream;
    const char *path;
    char *draft; /* NULL for stdout */
};

/* A path of "-" is stdout. Asks before it replaces a file. */
int private_file_open(const char *path, struct private_file *ret, struct error *error);
int private_file_write(struct private_file *file, const void *data, size_t size,
                       struct error *error);
int private_file_finish(struct private_file *file, struct error *error);
/* Removes the draft of a file that was not finished. */
void private_file_close(struct private_file *file);
