/* Checking the store and nss.map. */
#include "tools/base/command.h"
#include "tools/commands/shared/lists.h"
#include "tools/output/output.h"

static int run_verify(const struct invocation *invocation, struct error *error)
{
    json_auto_t *report = NULL;
    int problems = fetch_report("/v1/verify", NULL, &report, error);

    (void)invocation;
    if (problems < 0)
        return problems;
    if (problems > 0) {
        print_result(report,
                     "Found %d problem%s. Restarting the daemon rewrites nss.map; a damaged "
                     "store needs: rbac-authd --restore FILE",
                     problems, plural(problems));
        return STATUS_DENIED;
    }
    print_result(
        report, "The store and nss.map agree: %lld records and %lld audit events are intact.",
        (long long)json_number(report, "records"), (long long)json_number(report, "events"));
    return 0;
}

const struct command verify_commands[] = {
    {
        .name = "verify",
        .summary = "Check the store and nss.map against each other",
        .details = "It also checks every checksum and the audit log. The exit status is 1 if it "
                   "finds a problem.",
        .run = run_verify,
    },
    {0},
};
