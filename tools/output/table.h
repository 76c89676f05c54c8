/* Lists: aligned columns for people, or with --json an array of the items as they are. */
#pragma once

#include "common/json.h"
#include "common/memory.h"

struct column {
    const char *heading;
    const char *field;                                      /* the member shown, or else */
    void (*format)(const json_t *item, struct buffer *ret); /* what writes the cell */
};

#define COLUMNS(...) ((const struct column[]){__VA_ARGS__, {0}})

/* Set `columns`, add the items, and finish. */
struct table {
    const struct column *columns;
    size_t rows;
    struct buffer cells; /* escaped, each with its NUL */
};

void table_add(struct table *table, const json_t *item);
/* With no rows, people get `if_empty` ("No users.") on stderr. */
void table_finish(struct table *table, const char *if_empty);
void table_free(struct table *table);

void print_table(const json_t *items, const struct column *columns, const char *if_empty);
