/* The input of `check --batch`: subject, permission, tenant and resource, separated by tabs. */
#pragma once

#include "common/error.h"
#include "common/memory.h"

struct batch_query {
    size_t line;
    const char *subject, *permission, *tenant, *resource; /* the last two may be NULL */
};

struct batch {
    VECTOR(struct batch_query) queries;
};

/* Cuts `text` up in place, and points into it. A message starts with "line N: ". */
int batch_parse(char *text, struct batch *ret, struct error *error);
