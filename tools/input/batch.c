#include "tools/input/batch.h"

#include <strings.h>

#include "common/names.h"
#include "common/text.h"
#include "tools/input/input.h"

#define LONGEST_SUBJECT (sizeof("service:") + LABEL_MAX_SIZE)

/* Without the padding and the quotes that editors and spreadsheets add. NULL for none. */
static char *next_cell(char **rest)
{
    char *cell = *rest ? input_trim(strsep(rest, "\t")) : NULL;
    size_t size = cell ? strlen(cell) : 0;

    if (size >= 2 && cell[0] == '"' && cell[size - 1] == '"') {
        char *kept = cell;
        for (size_t i = 1; i < size - 1; i++) {
            *kept++ = cell[i];
            i += cell[i] == '"' && cell[i + 1] == '"';
        }
        *kept = '\0';
    }
    return !cell || !*cell || text_equal(cell, "-") ? NULL : cell;
}

static int check_cell(const char *column, const char *text, const char *(*check)(const char *),
                      struct error *error)
{
    const char *complaint = text ? check(text) : NULL;

    return complaint ? error_set(error, -EINVAL, "the %s '%.200s' %s", column, text, complaint) : 0;
}

static int check_query(const struct batch_query *query, struct error *error)
{
    if (!query->subject || !query->permission)
        return error_set(error, -EINVAL, "expected a subject and a permission, separated by a tab");
    if (strlen(query->subject) > LONGEST_SUBJECT)
        return error_set(error, -EINVAL, "the subject '%.40s...' is too long", query->subject);

    int r = check_cell("permission", query->permission, check_permission, error);
    if (r == 0)
        r = check_cell("tenant", query->tenant, check_label, error);
    return r < 0 ? r : check_cell("resource", query->resource, check_resource, error);
}

/* 1 for a row of headings. Columns go by position, so headings in another order are refused. */
static int check_headings(const struct batch_query *query, struct error *error)
{
    static const char *const names[] = {"subject", "permission", "tenant", "resource"};
    const char *cells[] = {query->subject, query->permission, query->tenant, query->resource};
    bool found = false, misplaced = false;

    if (query->permission && strchr(query->permission, ':'))
        return 0;
    for (size_t i = 0; i < ARRAY_SIZE(cells); i++)
        for (size_t j = 0; cells[i] && j < ARRAY_SIZE(names); j++)
            if (strcasecmp(cells[i], names[j]) == 0) {
                found |= text_equal(names[j], "permission");
                misplaced |= i != j;
            }
    if (found && misplaced)
        return error_set(
            error, -EINVAL,
            "the columns must be subject, permission, tenant and resource, in that order");
    return found;
}

int batch_parse(char *text, struct batch *ret, struct error *error)
{
    for (size_t line = 1; text; line++) {
        char *rest = strsep(&text, "\n"), *tenant;
        struct batch_query query = {.line = line};

        query.subject = next_cell(&rest);
        query.permission = next_cell(&rest);
        query.tenant = tenant = next_cell(&rest);
        query.resource = next_cell(&rest);
        if (tenant)
            text_fold(tenant);

        bool blank = !query.subject && !query.permission && !query.tenant && !query.resource;
        if (blank || (query.subject && *query.subject == '#'))
            continue;

        int r = check_headings(&query, error);
        if (r == 0)
            r = check_query(&query, error);
        if (r < 0) {
            error_prefix(error, "line %zu: ", line);
            return r;
        }
        if (r == 0)
            VECTOR_PUSH(&ret->queries, query);
    }
    return 0;
}
