/* The daemon's policy document as a file to keep: one value a line, in the document's order. */
#pragma once

#include <stdio.h>

#include "common/error.h"
#include "common/memory.h"

/* Both decode one record at a time, so that a million of them need no tree. */
int policy_write_yaml(struct bytes document, FILE *out, struct error *error);
int policy_write_json(struct bytes document, FILE *out, struct error *error);
