/* Fetches what the daemon lists, and prints it. */
#pragma once

#include "tools/output/table.h"

/* Fetches every page of a list and prints it. `query` may be NULL. */
int print_list(const char *path, const json_t *query, const struct column *columns,
               const char *if_empty, struct error *error);
/* Fetches a report and prints its problems. Returns how many there are. */
int fetch_report(const char *path, const json_t *query, json_t **ret, struct error *error);
