/*
 * A policy file, in YAML or JSON, becomes JSON text event by event, with no tree in between.
 * Scalars stay text, so that the daemon, which knows each field's type, decides what `no` or
 * `070001` means. A message starts with "line N: ".
 */
#pragma once

#include "common/error.h"
#include "common/memory.h"

/* Appends to `ret`. `text` is UTF-8 and may be rewritten, with every line staying where it is. */
int yaml_to_json(struct buffer *text, struct buffer *ret, struct error *error);
/* The line of what a JSON pointer names, or of the nearest thing around it; 0 if there is none. */
size_t yaml_locate(struct bytes text, const char *pointer);
