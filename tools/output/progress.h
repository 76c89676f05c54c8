/* A progress bar on stderr, drawn only on a terminal. */
#pragma once

#include <stddef.h>

/* Cheap enough to call for every item. */
void progress_show(const char *label, size_t done, size_t total);
/* Wipes the bar. Call it before printing anything else. */
void progress_clear(void);
