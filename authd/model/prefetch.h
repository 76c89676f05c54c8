/*
 * In a large model a decision is mostly a chain of cache misses. Walking the chains of several
 * queries side by side first lets those overlap. It changes no answer.
 */
#pragma once

#include "authd/model/model.h"

#define PREFETCH_MAX_NAMES 64

/* Finds these subjects and resources, and starts loading what deciding on them will read. */
void model_prefetch(const struct model *model, struct symbol_lookup *names, size_t count);
