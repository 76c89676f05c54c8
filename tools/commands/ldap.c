/* Syncing with the directory. */
#include "tools/base/command.h"
#include "tools/client/api.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static void print_entries(const json_t *report, const char *list, const char *lead)
{
    const json_t *items = json_object_get(report, list);

    for (size_t i = 0; i < json_array_size(items); i++)
        print_line("%s %s: %s", lead, json_text(json_array_get(items, i), "dn"),
                   json_text(json_array_get(items, i), "reason"));
}

static int run_sync(const struct invocation *invocation, struct error *error)
{
    json_auto_t *body = request_fields(invocation), *report = NULL;
    const struct api_request request = {
        .method = "POST", .path = "/v1/ldap/sync", .body = body, .timeout = API_NO_TIMEOUT};

    int r = json_flag(body, "rebind")
                ? confirm(error, "Give each account whose entry is gone to the entry of that name?")
                : 0;
    if (r >= 0)
        r = api_send(&request, &report, error);
    if (r < 0)
        return r;

    long long users = json_number(report, "users");
    print_entries(report, "skipped", "Skipped");
    print_entries(report, "remarks", "Took");
    print_result(report, "Synced %lld user%s from %s: %lld added, %lld updated, %lld disabled.",
                 users, plural(users), json_text(report, "server"),
                 (long long)json_number(report, "added"), (long long)json_number(report, "updated"),
                 (long long)json_number(report, "disabled"));
    return 0;
}

const struct command ldap_commands[] = {
    {
        .name = "ldap sync",
        .summary = "Copy the directory's users now, and list the entries that are skipped",
        .details = "The daemon does this by itself at [ldap] sync_interval. A search that fails or "
                   "is cut off changes nothing. Nor does one that shows none of the directory's "
                   "users, unless root adds --force.",
        .examples = "rbacctl ldap sync --dry-run",
        .options = OPTIONS({"rebind", OPTION_FLAG,
                            .help = "Match by name after the entries got new IDs (root only)",
                            .field = "rebind"}),
        .run = run_sync,
        .writes = true,
    },
    {0},
};
