/* Questions to the evaluator. */
#include <stdio.h>
#include <sys/param.h>

#include "common/text.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/commands/shared/records.h"
#include "tools/input/batch.h"
#include "tools/input/input.h"
#include "tools/output/output.h"

/* Even the longest queries then stay below the daemon's limit on a request. */
#define QUERIES_PER_REQUEST 1024

static int run_check(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *answer = NULL;
    const char *permission = invocation->arguments[1];

    if (!permission == !json_text(fields, "role"))
        return error_set(error, -EINVAL,
                         "give either a permission or --role; usage: rbacctl check "
                         "SUBJECT PERMISSION, or rbacctl check SUBJECT --role ROLE");
    json_set_text(fields, "subject", invocation->arguments[0]);
    json_set_text(fields, "permission", permission);

    int r = api_call("POST", "/v1/check", fields, &answer, error);
    if (r < 0)
        return r;

    const json_t *explanation = json_object_get(answer, "explanation");
    bool allowed = json_flag(answer, "allow");
    print_result(answer, "%s (%s)", allowed ? "allow" : "deny", json_text(answer, "reason") ?: "");
    for (size_t i = 0; i < json_array_size(explanation); i++)
        print_line("  %s", json_string_value(json_array_get(explanation, i)) ?: "");
    return allowed ? STATUS_DONE : STATUS_DENIED;
}

static json_t *queries_to_json(const struct batch_query *queries, size_t count)
{
    json_t *list = json_array();

    for (size_t i = 0; i < count; i++) {
        json_t *query = json_object();
        json_set_text(query, "subject", queries[i].subject);
        json_set_text(query, "permission", queries[i].permission);
        json_set_text(query, "tenant", queries[i].tenant);
        json_set_text(query, "resource", queries[i].resource);
        json_array_append_new(list, query);
    }
    return json_pack("{s:o}", "queries", list);
}

/* A query that was not evaluated must not pass for a denial. */
static int refuse_unanswered(const char *path, const struct batch_query *query, const char *reason,
                             struct error *error)
{
    int r = 0;

    if (text_equal(reason, "may_not_ask"))
        r = error_set(error, -EACCES, "asking about '%s' takes root or rbac/decision:query",
                      query->subject);
    else if (text_equal(reason, "invalid_query"))
        r = error_set(error, -EINVAL, "'%s' is no subject; write NAME or service:NAME",
                      query->subject);
    return r < 0 ? input_fault(path, query->line, r, error) : 0;
}

static int ask_some(const struct invocation *invocation, const struct batch_query *queries,
                    size_t count, struct table *table, struct error *error)
{
    json_auto_t *body = queries_to_json(queries, count), *reply = NULL;

    int r = api_call("POST", "/v1/checks", body, &reply, error);
    if (r < 0)
        return r;

    const json_t *results = json_object_get(reply, "results");
    if (json_array_size(results) != count)
        return error_set(error, -EIO, "the daemon answered %zu of %zu queries",
                         json_array_size(results), count);
    for (size_t i = 0; i < count && r == 0; i++)
        r = refuse_unanswered(json_text(invocation->options, "batch"), &queries[i],
                              json_text(json_array_get(results, i), "reason"), error);
    for (size_t i = 0; i < count && r == 0; i++) {
        const json_t *result = json_array_get(results, i);
        const char *verdict = json_flag(result, "allow") ? "allow" : "deny";
        CLEANUP(freep) char *reason = text_escape(json_text(result, "reason") ?: "");
        if (global_options.json)
            table_add(table, result);
        else if (json_flag(invocation->options, "explain"))
            printf("%s\t%s\n", verdict, reason);
        else
            puts(verdict);
    }
    return r;
}

static int run_batch(const struct invocation *invocation, struct error *error)
{
    const char *path = json_text(invocation->options, "batch");
    CLEANUP(buffer_free) struct buffer text = {0};
    CLEANUP(vector_free) struct batch batch = {0};
    CLEANUP(table_free) struct table table = {0};

    int r = input_read_text(path, &text, error);
    if (r < 0)
        return r;
    r = batch_parse(text.data, &batch, error);
    if (r < 0)
        return input_fault(path, 0, r, error);

    for (size_t done = 0; done < batch.queries.count; done += QUERIES_PER_REQUEST) {
        r = ask_some(invocation, batch.queries.items + done,
                     MIN(batch.queries.count - done, QUERIES_PER_REQUEST), &table, error);
        if (r < 0)
            return r;
    }
    if (global_options.json)
        table_finish(&table, "");
    return 0;
}

static int run_who_can(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = request_fields(invocation);

    json_set_text(query, "permission", invocation->arguments[0]);
    return print_list("/v1/who-can", query,
                      COLUMNS({"SUBJECT", .field = "subject"}, {"REASON", .field = "reason"}),
                      "Nobody.", error);
}

#define WHERE_OPTIONS                                                                           \
    OPTION_TENANT("In this tenant; default if left out"),                                       \
    {                                                                                           \
        "resource", OPTION_TEXT, "RESOURCE", "On this resource; the tenant's root if left out", \
            .field = "resource"                                                                 \
    }

const struct command check_commands[] = {
    {
        .name = "check",
        .arguments = "SUBJECT [PERMISSION]",
        .summary = "Ask whether a user or service may do something",
        .details = "Prints allow or deny with the reason, and exits with 0 or 1. A login is the "
                   "permission login:SERVICE on the resource host/HOSTNAME.",
        .examples = "rbacctl check alice login:sshd --resource host/$(hostname) --explain\n"
                    "rbacctl check service:wiki --role gateway",
        .options = OPTIONS({"role", OPTION_TEXT, "ROLE", "Ask for a role instead of a permission",
                            .field = "role"},
                           WHERE_OPTIONS,
                           {"explain", OPTION_FLAG, .help = "Say what decided, or what is missing",
                            .field = "explain"}),
        .run = run_check,
    },
    {
        .name = "check",
        .selected_by = "batch",
        .summary = "Answer a file of queries",
        .details =
            "Each line has subject, permission, tenant and resource, separated by tabs, with "
            "- for none. Further columns, empty lines and lines that start with # are "
            "ignored. Prints allow or deny, a line for each query, and exits with 0 once "
            "all are answered.",
        .options =
            OPTIONS({"batch", OPTION_TEXT, "FILE", .help = "The queries; - is standard input"},
                    {"explain", OPTION_FLAG, .help = "Add a tab and the reason to each line"}),
        .run = run_batch,
    },
    {
        .name = "who-can",
        .arguments = "PERMISSION",
        .summary = "List every user and service that may do something",
        .examples = "rbacctl who-can login:sshd --resource host/$(hostname)",
        .options = OPTIONS(WHERE_OPTIONS),
        .run = run_who_can,
    },
    {0},
};
