/* Taking up a role for a while. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/client/api.h"
#include "tools/commands/shared/account.h"
#include "tools/commands/shared/records.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static int run_elevate(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "role", invocation->arguments[0]);
    int r = account_find(NULL, &account, error);
    if (r == -EINVAL)
        return error_set(error, r,
                         "only a user can elevate; an admin uses 'rbacctl role assign "
                         "ROLE USER --for DURATION'");
    if (r >= 0 && json_flag(invocation->options, "password-stdin"))
        r = read_secret_line(&account.password, error);
    account.invocation = invocation;
    if (r >= 0)
        r = account_send(&account, "POST", "/v1/elevations", fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "You hold the role %s until %s.", json_text(reply, "role"),
                 json_text(reply, "until"));
    print_line("Permissions apply at once; the role's group appears at your next login.");
    return 0;
}

static int run_elevate_end(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "role", invocation->arguments[0]);
    int r = account_open(invocation, NULL, &account, error);
    if (r >= 0)
        r = api_call("DELETE", "/v1/elevations", fields, &reply, error);
    if (r == -EACCES && text_equal(error->reason, "password_required"))
        r = account_send(&account, "DELETE", "/v1/elevations", fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "You have given up the role %s.", invocation->arguments[0]);
    return 0;
}

const struct command elevate_commands[] = {
    {
        .name = "elevate",
        .arguments = "ROLE",
        .summary = "Take up, for a while, a role that you are eligible for",
        .details = "Asks for your password. An admin makes you eligible with 'role assign "
                   "--eligible'.",
        .examples = "rbacctl elevate admin --for 1h --reason 'Ticket 4711'",
        .options = OPTIONS(
            {"for", OPTION_DURATION, "DURATION", "How long; an hour if not given",
             .field = "duration"},
            {"reason", OPTION_TEXT, "TEXT", "Why, for the audit log", "reason", .required = true},
            OPTION_TENANT("Where you are eligible"), OPTION_OWN_PASSWORD),
        .run = run_elevate,
    },
    {
        .name = "elevate",
        .arguments = "ROLE",
        .summary = "Give up an elevation early",
        .options = OPTIONS({"end", OPTION_FLAG, .help = "Give the role up"},
                           OPTION_TENANT("Where you hold it"), OPTION_OWN_PASSWORD),
        .run = run_elevate_end,
        .selected_by = "end",
    },
    {0},
};
