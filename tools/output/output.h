/*
 * All that rbacctl prints. Everything is escaped for terminals, newlines included, so pass the
 * daemon's text as it is and make one call for each line.
 */
#pragma once

#include "common/json.h"
#include "common/memory.h"

/* A line on stdout, unless --json is given. */
void print_line(const char *format, ...) PRINTF_LIKE(1, 2);
/* A line on stderr, with or without --json: a warning or a next step. */
void print_note(const char *format, ...) PRINTF_LIKE(1, 2);
void print_json(const json_t *value);
/* On one line, for streams. */
void print_json_line(const json_t *value);
/* An item of an array that is too long to hold. The caller closes the array. */
void print_json_item(const json_t *value, bool first);
/* The end of a write: `result` with --json, or else the sentence, marked if this is a dry run. */
void print_result(const json_t *result, const char *format, ...) PRINTF_LIKE(2, 3);
/* "HEADING: a, b" as format_some() cuts it, or nothing for an empty list. */
void print_names(const char *heading, const json_t *names, size_t limit);
/* One record: as JSON with --json, or else a "Name: value" line for each member. */
void print_record(const json_t *record);

/* A value as people read it, not yet escaped: lists with commas, flags as yes and no. */
void format_value(const json_t *value, struct buffer *ret);
/* The first `limit` items of a list, then "and N more". */
void format_some(const json_t *list, size_t limit, struct buffer *ret);

static inline const char *plural(int64_t count)
{
    return count == 1 ? "" : "s";
}
