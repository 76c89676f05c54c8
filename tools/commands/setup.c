/* The first commands on a new host. */
#include <sys/param.h>

#include "common/text.h"
#include "common/timestamp.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

#define STATUS_TIMEOUT 5
#define POLL_MICROSECONDS 20000

static int fetch_status(int64_t wait_seconds, json_t **ret, struct error *error)
{
    int64_t deadline = monotonic_milliseconds() + wait_seconds * 1000;

    for (;;) {
        int64_t left = (deadline - monotonic_milliseconds()) / 1000;
        struct api_request request = {
            .path = "/v1/status",
            .timeout = wait_seconds > 0 ? (int)MIN(MAX(left, 1), 60) : STATUS_TIMEOUT,
        };

        int r = api_send(&request, ret, error);
        if (r == -ENOKEY) {
            /* A stale token says nothing about the daemon's health. */
            request.anonymous = true;
            r = api_send(&request, ret, error);
        }
        if (r == 0 || monotonic_milliseconds() >= deadline)
            return r;
        usleep(POLL_MICROSECONDS);
    }
}

static int run_init(const struct invocation *invocation, struct error *error)
{
    CLEANUP(free_secretp) char *password = NULL;
    json_auto_t *fields = request_fields(invocation), *status = NULL, *reply = NULL;

    /* Asked first, so that nobody types a password twice only to be refused. */
    int r = fetch_status(0, &status, error);
    if (r == 0 && !json_flag(status, "initialized"))
        r = read_new_password(invocation, json_text(fields, "admin"), &password, error);
    if (r < 0)
        return r;
    json_set_text(fields, "password", password);
    r = api_call("POST", "/v1/init", fields, &reply, error);
    if (r < 0)
        return r;

    const char *name =
        json_text(json_object_get(reply, "user"), "name") ?: json_text(fields, "admin");
    print_result(reply,
                 "The roles observer, operator, admin and gateway are in place, and %s is the "
                 "first admin.",
                 name);
    if (!password)
        print_line("%s has no password yet: rbacctl user passwd %s", name, name);
    print_line("Next: rbacctl user add NAME --role operator");
    return 0;
}

static void summarize(json_t *status)
{
    CLEANUP(buffer_free) struct buffer counts = {0};
    int64_t uptime = json_number(status, "uptime");
    const char *name;
    json_t *count;

    json_object_foreach (json_object_get(status, "counts"), name, count) {
        int64_t number = json_integer_value(count);
        if (number > 0)
            buffer_printf(&counts, "%s%lld %.*s", counts.size > 0 ? ", " : "", (long long)number,
                          (int)strlen(name) - (number == 1), name);
    }
    if (json_object_del(status, "counts") == 0)
        json_set_text(status, "records", counts.data ?: "none");
    json_object_set_new(status, "uptime",
                        json_sprintf("%lldd %02d:%02d:%02d", (long long)uptime / 86400,
                                     (int)(uptime / 3600 % 24), (int)(uptime / 60 % 60),
                                     (int)(uptime % 60)));
    json_object_del(status, "counters");
    json_object_del(status, "warnings");
}

static int run_status(const struct invocation *invocation, struct error *error)
{
    json_auto_t *status = NULL;

    int r = fetch_status(json_number(invocation->options, "wait"), &status, error);
    if (r < 0)
        return r;

    json_auto_t *warnings = json_incref(json_object_get(status, "warnings"));
    bool empty = json_number(json_object_get(status, "counts"), "users") == 0;
    if (!global_options.json)
        summarize(status);
    print_record(status);
    for (size_t i = 0; i < json_array_size(warnings); i++)
        print_line("WARNING: %s", json_string_value(json_array_get(warnings, i)) ?: "");
    if (empty && !json_flag(status, "initialized"))
        print_line("Next: rbacctl init --admin NAME");
    return 0;
}

const struct command setup_commands[] = {
    {
        .name = "init",
        .summary = "Install the starter roles and the first admin",
        .details = "The roles are observer (no shell), operator (may log in), admin (may also "
                   "administer) and, for services, gateway. The first user gets admin and "
                   "super_admin. Only root may run this, and only once.",
        .examples = "rbacctl init --admin ada",
        .options = OPTIONS(
            {"admin", OPTION_TEXT, "NAME", "The first admin's user name", "admin",
             .required = true},
            {"full-name", OPTION_TEXT, "TEXT", "Their full name", .field = "full_name"},
            {"email", OPTION_TEXT, "ADDRESS", "Their e-mail address", .field = "email"},
            {"force", OPTION_FLAG, .help = "Even if /etc/group lists the name", .field = "force"},
            OPTION_PASSWORD_STDIN),
        .run = run_init,
    },
    {
        .name = "status",
        .summary = "Show whether the daemon runs, and what it holds",
        .details = "The exit status is 0 whenever the daemon answers, before init too.",
        .options = OPTIONS({"wait", OPTION_DURATION, "SECONDS",
                            .help = "Wait this long for the daemon to come up"}),
        .run = run_status,
    },
    {0},
};
