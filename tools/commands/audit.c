/* Showing, exporting and verifying the audit log. */
#include <stdio.h>
#include <strings.h>
#include <sys/param.h>

#include "common/text.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/output/output.h"
#include "tools/output/private_file.h"
#include "tools/output/table.h"

#define PAGE_SIZE 1000
#define FOLLOW_BACKLOG 10
#define FOLLOW_WAIT_SECONDS 25
#define MAX_SUMMARY_SIZE 120

static void describe_change(const json_t *before, const json_t *after, struct buffer *ret)
{
    json_auto_t *fields = json_copy((json_t *)after);
    const char *name, *separator = "";
    json_t *unused;

    json_object_update_missing(fields, (json_t *)before);
    json_object_foreach (fields, name, unused) {
        const json_t *sides[] = {json_object_get(before, name), json_object_get(after, name)};

        buffer_printf(ret, "%s%s: ", separator, name);
        for (size_t i = 0; i < ARRAY_SIZE(sides); i++) {
            size_t size = ret->size;

            format_value(sides[i], ret);
            buffer_printf(ret, "%s%s", ret->size == size ? "none" : "", i == 0 ? " -> " : "");
        }
        separator = "; ";
    }
}

/* Such as "login:sshd on host/web1 from 192.0.2.7 (no_permission)". */
static void describe_attempt(const json_t *event, struct buffer *ret)
{
    static const struct {
        const char *name, *opening, *closing;
    } members[] = {
        {"permission", "", ""},
        {"resource", "on ", ""},
        {"source", "from ", ""},
        {"reason", "(", ")"},
    };
    const char *separator = "";

    for (size_t i = 0; i < ARRAY_SIZE(members); i++) {
        const char *text = json_text(event, members[i].name);

        if (!text)
            continue;
        buffer_printf(ret, "%s%s%s%s", separator, members[i].opening, text, members[i].closing);
        separator = " ";
    }
}

static void format_summary(const json_t *event, struct buffer *ret)
{
    const json_t *before = json_object_get(event, "before"),
                 *after = json_object_get(event, "after");

    if (text_equal(json_text(event, "class"), "service"))
        buffer_printf(ret, "(its own event) ");
    if (json_number(event, "count"))
        buffer_printf(ret, "(%lld times) ", (long long)json_number(event, "count"));
    if (before && after)
        describe_change(before, after, ret);
    else if (before || after)
        buffer_printf(ret, "%s", after ? "added" : "deleted");
    else
        describe_attempt(event, ret);

    if (ret->size > MAX_SUMMARY_SIZE) {
        for (ret->size = MAX_SUMMARY_SIZE; ret->size > 0 && (ret->data[ret->size] & 0xc0) == 0x80;)
            ret->size--;
        buffer_printf(ret, "...");
    }
}

static void format_actor(const json_t *event, struct buffer *ret)
{
    buffer_printf(ret, "%s", json_text(event, "actor") ?: "-");
    if (json_text(event, "login_user"))
        buffer_printf(ret, " (%s)", json_text(event, "login_user"));
}

static const struct column columns[] = {
    {"ID", .field = "id"},
    {"TIME", .field = "time"},
    {"ACTOR", .format = format_actor},
    {"ACTION", .field = "action"},
    {"TENANT", .field = "tenant"},
    {"TARGET", .field = "target"},
    {"OUTCOME", .field = "outcome"},
    {"DETAIL", .format = format_summary},
    {0},
};

/* The newest `count` events that match, newest first. `ret_last_id` is where the log ended. */
static int fetch_newest(const json_t *filters, int64_t count, json_t *events, int64_t *ret_last_id,
                        struct error *error)
{
    json_auto_t *query = json_deep_copy(filters);

    json_set_text(query, "order", "newest");
    for (bool first = true;; first = false) {
        json_auto_t *page = NULL;
        int64_t missing = count - (int64_t)json_array_size(events);

        json_object_set_new(query, "limit", json_integer(MAX(1, MIN(missing, PAGE_SIZE))));
        int r = api_call("GET", "/v1/audit", query, &page, error);
        if (r < 0)
            return r;
        if (first)
            *ret_last_id = json_number(page, "last_id");
        if (missing > 0)
            json_array_extend(events, json_object_get(page, "items"));
        if (!json_text(page, "next") || (int64_t)json_array_size(events) >= count)
            return 0;
        json_object_set(query, "after", json_object_get(page, "next"));
    }
}

static void print_followed(const json_t *event)
{
    CLEANUP(buffer_free) struct buffer summary = {0}, actor = {0};

    format_actor(event, &actor);
    format_summary(event, &summary);
    if (global_options.json)
        print_json_line(event);
    print_line("%-6lld %s  %-12s %-16s %-10s %-20s %-8s %s", (long long)json_number(event, "id"),
               json_text(event, "time") ?: "-", actor.data, json_text(event, "action") ?: "-",
               json_text(event, "tenant") ?: "-", json_text(event, "target") ?: "-",
               json_text(event, "outcome") ?: "-", summary.data ?: "-");
}

/* Outlasts a restart of the daemon, and misses nothing across it. */
static int follow(json_t *query, int64_t after, struct error *error)
{
    bool connected = true;

    json_object_set_new(query, "wait", json_integer(FOLLOW_WAIT_SECONDS));
    while (fflush(stdout) == 0) {
        json_auto_t *page = NULL;

        json_object_set_new(query, "after", json_integer(after));
        int r = api_call("GET", "/v1/audit", query, &page, error);
        if (r == -EACCES || r == -ENOKEY || r == -EINVAL)
            return r;
        if (r < 0 && connected)
            print_note("%s; trying again", error->message);
        connected = r >= 0;
        if (r < 0) {
            sleep(1);
            continue;
        }

        const json_t *items = json_object_get(page, "items");
        for (size_t i = 0; i < json_array_size(items); i++)
            print_followed(json_array_get(items, i));
        if (text_parse_number(json_text(page, "next") ?: "", &after) < 0)
            after = json_number(page, "last_id");
    }
    return error_set(error, -EIO, "cannot write to standard output: %s", strerror(errno));
}

static int run_audit_list(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = request_fields(invocation), *events = json_array();
    const json_t *limit = json_object_get(invocation->options, "limit");
    bool following = json_flag(invocation->options, "follow");
    int64_t last_id = 0;

    if (!limit && !following)
        return print_list("/v1/audit", query, columns, "No events.", error);

    int64_t count = limit                       ? json_integer_value(limit)
                    : json_text(query, "since") ? INT64_MAX
                                                : FOLLOW_BACKLOG;
    int r = fetch_newest(query, count, events, &last_id, error);
    if (r < 0)
        return r;

    CLEANUP(table_free) struct table table = {.columns = columns};
    for (size_t i = json_array_size(events); i-- > 0;)
        if (following)
            print_followed(json_array_get(events, i));
        else
            table_add(&table, json_array_get(events, i));
    if (following)
        return follow(query, last_id, error);
    table_finish(&table, "No events.");
    return 0;
}

/* New columns go at the end. */
static const char *const csv_columns[] = {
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
    for (size_t i = 0; i < ARRAY_SIZE(csv_columns); i++) {
        const json_t *value = json_object_get(event, csv_columns[i]);
        CLEANUP(freep) char *dumped = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);

        buffer_append(row, ",", i > 0);
        append_cell(row, !event ? csv_columns[i] : json_string_value(value) ?: dumped ?: "");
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

static int run_audit_export(const struct invocation *invocation, struct error *error)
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

static int run_audit_verify(const struct invocation *invocation, struct error *error)
{
    CLEANUP(buffer_free) struct buffer anchors = {0};
    json_auto_t *query = json_object(), *report = NULL;

    format_value(json_object_get(invocation->options, "anchor"), &anchors);
    json_set_text(query, "anchors", anchors.data);
    int r = fetch_report("/v1/audit/verify", query, &report, error);
    if (r < 0)
        return r;

    long long events = json_number(report, "events"),
              problems = json_number(report, "problem_count");
    if (problems > 0) {
        print_result(report,
                     "The audit log is NOT intact: %lld problem%s among %lld event%s. "
                     "Compare it with the copy in the journal or syslog.",
                     problems, plural(problems), events, plural(events));
        return STATUS_DENIED;
    }
    print_result(report, "The audit log is intact: %lld event%s.", events, plural(events));

    const json_t *heads = json_object_get(report, "anchors");
    if (json_array_size(heads) > 0)
        print_line("Keep these on another machine, and pass them to a later run to prove that "
                   "nothing up to now was rewritten:");
    for (size_t i = 0; i < json_array_size(heads); i++)
        print_line("  --anchor %s", json_string_value(json_array_get(heads, i)) ?: "");
    return 0;
}

/* clang-format off */
#define FILTER_OPTIONS                                                                             \
    {"since", OPTION_TEXT, "WHEN", "From an age such as 2h, or from a time", .field = "since"},    \
    {"until", OPTION_TEXT, "WHEN", "Before an age or a time", .field = "until"},                   \
    {"actor", OPTION_TEXT, "SUBJECT", "Who acted, also through sudo", .field = "actor"},             \
    {"uid", OPTION_TEXT, "N", "The uid of the process that asked", .field = "uid"},                \
    {"action", OPTION_TEXT, "ACTION", "Such as user.add; user means user.*", .field = "action"},   \
    {"target", OPTION_TEXT, "TARGET", "Such as alice or role:operator", .field = "target"},        \
    {"tenant", OPTION_TEXT, "TENANT", "In this tenant", .field = "tenant"},                        \
    {"permission", OPTION_TEXT, "PERMISSION", "The permission asked for", .field = "permission"},  \
    {"resource", OPTION_TEXT, "RESOURCE", "The resource asked about", .field = "resource"},        \
    {"outcome", OPTION_TEXT, "success|denied|failed", "How it ended", .field = "outcome"},         \
    {"reason", OPTION_TEXT, "REASON", "Why, such as no_permission", .field = "reason"},            \
    {"source", OPTION_TEXT, "ADDRESS", "Where it came from", .field = "source"},                   \
    {"request-id", OPTION_TEXT, "ID", "The events of one request", .field = "request_id"},         \
    {"class", OPTION_TEXT, "change|access|refusal|query|service", "The class of event",            \
     .field = "class"},                                                                            \
    {"search", OPTION_TEXT, "TEXT", "With this text anywhere in the event", .field = "search"}
/* clang-format on */

const struct command audit_commands[] = {
    {
        .name = "audit list",
        .summary = "Show the audit log, oldest first",
        .details = "An event must pass every filter. A value that ends in * matches what starts "
                   "with it. You see the tenants in which you hold rbac/audit:read; host-wide "
                   "events belong to default.",
        .examples = "rbacctl audit list --since 2h --outcome denied\n"
                    "rbacctl audit list --search alice --limit 20\n"
                    "rbacctl audit list --class change --follow",
        .options =
            OPTIONS(FILTER_OPTIONS, {"limit", OPTION_NUMBER, "N", .help = "Only the newest N"},
                    {"follow", OPTION_FLAG, .help = "Go on showing new events"}),
        .run = run_audit_list,
    },
    {
        .name = "audit export",
        .arguments = "[FILE]",
        .summary = "Write the audit log as JSON Lines or CSV",
        .details = "Without FILE it goes to standard output. The format is jsonl unless FILE ends "
                   "in .csv. In CSV, text that a spreadsheet would take for a formula gets an "
                   "apostrophe in front.",
        .examples = "rbacctl audit export --since 30d audit.csv",
        .options =
            OPTIONS({"format", OPTION_TEXT, "jsonl|csv", .help = "What to write"}, FILTER_OPTIONS),
        .run = run_audit_export,
    },
    {
        .name = "audit verify",
        .summary = "Check that no event was altered or removed",
        .details = "The exit status is 1 if one was. Keep the anchors that it prints on another "
                   "machine: given back later, they expose even a log that was rewritten whole.",
        .options = OPTIONS({"anchor", OPTION_WORDS, "ID:HASH",
                            .help = "Demand that this event is there with this hash"}),
        .run = run_audit_verify,
    },
    {0},
};
