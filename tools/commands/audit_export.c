/* The audit log as JSON Lines or CSV. */
#include <strings.h>

#include "common/text.h"
#include "tools/client/api.h"
#include "tools/commands/audit_parts.h"
#include "tools/output/output.h"
#include "tools/output/private_file.h"

/* New columns go at the end. */
static const char *const columns[] = {
    "id",     "time",   "class",    "actor",   "uid",      "action", "permission",
    "tenant", "target", "resource", "outcome", "reason",   "source", "request_id",
    "count",  "before", "after",    "details", "previous", "hash",   "login_user",
};

struct exporter {
    struct private_file file;
    bool csv;
    int64_t events;
};

/* Spreadsheets skip spaces and quotes first, and some take the full-width signs too. */
static bool starts_formula(const char *text)
{
    static const char *const signs[] = {"=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20"};

    text += strspn(text, " \"");
    for (size_t i = 0; i < ARRAY_SIZE(signs); i++)
        if (text_after(text, signs[i]))
            return true;
    return false;
}

/* Where the list separator is a semicolon, a spreadsheet starts a cell after each one. */
static void append_cell(struct buffer *row, const char *text)
{
    CLEANUP(freep) char *escaped = text_escape(text);
    bool quoted = strpbrk(escaped, ",\"; ") != NULL;

    buffer_append(row, "\"", quoted);
    for (const char *next = escaped; *next; next++) {
        if ((next == escaped || next[-1] == ';') && starts_formula(next))
            buffer_append(row, "'", 1);
        buffer_append(row, "\"", *next == '"');
        buffer_append(row, next, 1);
    }
    buffer_append(row, "\"", quoted);
}

/* A NULL event gives the headings. */
static void append_row(struct buffer *row, const json_t *event)
{
    for (size_t i = 0; i < ARRAY_SIZE(columns); i++) {
        const json_t *value = json_object_get(event, columns[i]);
        CLEANUP(freep) char *dumped = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);

        buffer_append(row, ",", i > 0);
        append_cell(row, !event ? columns[i] : json_string_value(value) ?: dumped ?: "");
    }
    buffer_printf(row, "\r\n");
}

static int write_event(json_t *event, void *context, struct error *error)
{
    struct exporter *exporter = context;
    CLEANUP(buffer_free) struct buffer row = {0};

    if (exporter->csv) {
        append_row(&row, event);
    } else {
        /* Spelled as the daemon stores it, so that the hashes can be checked. */
        CLEANUP(freep) char *line = json_dumps(event, JSON_COMPACT | JSON_ENSURE_ASCII);
        buffer_printf(&row, "%s\n", line);
    }
    exporter->events += event != NULL;
    return private_file_write(&exporter->file, row.data, row.size, error);
}

static int write_events(const struct invocation *invocation, const char *path,
                        struct exporter *exporter, struct error *error)
{
    json_auto_t *query = request_fields(invocation);

    int r = private_file_open(path, &exporter->file, error);
    if (r >= 0 && exporter->csv)
        r = write_event(NULL, exporter, error);
    if (r >= 0)
        r = api_each("/v1/audit", query, write_event, exporter, error);
    return r < 0 ? r : private_file_finish(&exporter->file, error);
}

int run_audit_export(const struct invocation *invocation, struct error *error)
{
    const char *path = invocation->arguments[0] ?: "-";
    const char *format = json_text(invocation->options, "format");

    if (!format)
        format = strcasecmp(strrchr(path, '.') ?: "", ".csv") == 0 ? "csv" : "jsonl";
    if (strcasecmp(format, "csv") != 0 && strcasecmp(format, "jsonl") != 0)
        return error_set(error, -EINVAL, "--format must be csv or jsonl, not '%s'", format);

    struct exporter exporter = {.csv = strcasecmp(format, "csv") == 0};
    int r = write_events(invocation, path, &exporter, error);
    private_file_close(&exporter.file);
    if (r < 0 || text_equal(path, "-"))
        return r;

    json_auto_t *result = json_pack("{sI}", "events", (json_int_t)exporter.events);
    json_set_text(result, "file", path);
    print_result(result, "Wrote %lld event%s to %s.", (long long)exporter.events,
                 plural(exporter.events), path);
    return 0;
}
