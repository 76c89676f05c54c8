/* The few threads that hash passwords. They bound its memory, and give way to queries. */
#pragma once

#include "common/error.h"

/* Runs `work` on a hasher, in order of arrival, and waits. -EAGAIN if too many wait already. */
int hashers_run(void (*work)(void *context), void *context, struct error *error);
/*
 * How many threads one job may use now: all processors if it is alone. More threads than processors
 * would finish no sooner, and a query would have to wait its turn among them.
 */
unsigned hashers_processor_share(void);
