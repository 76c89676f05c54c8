#include "tools/output/table.h"

#include <stdio.h>
#include <sys/param.h>
#include <wchar.h>

#include "common/text.h"
#include "tools/base/options.h"
#include "tools/output/output.h"

#define GUTTER 2
#define WIDEST_PADDING 52 /* one long cell pushes only its own row out of line */

/* In terminal cells. main() has set a UTF-8 locale if there is one. */
static size_t display_width(const char *text)
{
    mbstate_t state = {0};
    size_t width = 0;

    while (*text) {
        wchar_t character = (unsigned char)*text;
        size_t size = character < 0x80 ? 1 : mbrtowc(&character, text, strnlen(text, 4), &state);
        if (size > 4)
            return width + strlen(text);

        int cells = character < 0x80 ? 1 : wcwidth(character);
        width += cells < 0 ? 1 : (size_t)cells;
        text += size;
    }
    return width;
}

void table_add(struct table *table, const json_t *item)
{
    if (global_options.json) {
        print_json_item(item, table->rows++ == 0);
        return;
    }

    for (const struct column *column = table->columns; column->heading; column++) {
        CLEANUP(buffer_free) struct buffer cell = {0};
        if (column->format)
            column->format(item, &cell);
        else
            format_value(json_object_get(item, column->field), &cell);

        CLEANUP(freep) char *escaped = text_escape(cell.size > 0 ? cell.data : "-");
        buffer_append(&table->cells, escaped, strlen(escaped) + 1);
    }
    table->rows++;
}

static void print_cell(const char *text, size_t width, bool last)
{
    fputs(text, stdout);
    if (last)
        putchar('\n');
    else
        printf("%*s", (int)(width - MIN(width, display_width(text))) + GUTTER, "");
}

void table_finish(struct table *table, const char *if_empty)
{
    size_t count = 0;

    if (global_options.json) {
        puts(table->rows > 0 ? "\n]" : "[]");
        return;
    }
    while (table->columns[count].heading)
        count++;
    if (!table->cells.data || count == 0) {
        print_note("%s", if_empty);
        return;
    }

    CLEANUP(freep) size_t *widths = xcalloc(count, sizeof(*widths));
    const char *cell = table->cells.data;
    for (size_t i = 0; i < table->rows * count; i++, cell += strlen(cell) + 1) {
        size_t width = display_width(cell);
        widths[i % count] = MAX(widths[i % count], MIN(width, WIDEST_PADDING));
    }
    for (size_t i = 0; i < count; i++) {
        widths[i] = MAX(widths[i], strlen(table->columns[i].heading));
        print_cell(table->columns[i].heading, widths[i], i == count - 1);
    }
    cell = table->cells.data;
    for (size_t i = 0; i < table->rows * count; i++, cell += strlen(cell) + 1)
        print_cell(cell, widths[i % count], i % count == count - 1);
}

void table_free(struct table *table)
{
    buffer_free(&table->cells);
}

void print_table(const json_t *items, const struct column *columns, const char *if_empty)
{
    CLEANUP(table_free) struct table table = {.columns = columns};

    for (size_t i = 0; i < json_array_size(items); i++)
        table_add(&table, json_array_get(items, i));
    table_finish(&table, if_empty);
}
