/* Sessions, and revoking their tokens. */
#include "tools/base/command.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static int run_session_list(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = request_fields(invocation);

    json_set_text(query, "user", invocation->arguments[0]);
    return print_list("/v1/sessions", query,
                      COLUMNS({"ID", .field = "id"}, {"USER", .field = "user"},
                              {"KIND", .field = "kind"}, {"SERVICE", .field = "service"},
                              {"SOURCE", .field = "source"}, {"CREATED", .field = "created"},
                              {"EXPIRES", .field = "expires"}),
                      "No sessions.", error);
}

static int run_session_revoke(const struct invocation *invocation, struct error *error)
{
    const char *id = invocation->arguments[0], *user = json_text(invocation->options, "user");
    json_auto_t *reply = NULL;

    if (!id == !user)
        return error_set(error, -EINVAL, "give either a session's ID or --user");

    CLEANUP(freep)
    char *path = api_path(id ? "/v1/sessions/{}" : "/v1/users/{}/sessions", id ?: user);
    int r = user ? confirm(error, "Revoke all the tokens of %s?", user) : 0;
    /* One's own uid may end one's sessions, which spares the password. */
    if (r >= 0)
        r = request_anonymously("DELETE", path, NULL, &reply, error);
    if (r == -EACCES || r == -ENOKEY)
        r = api_call("DELETE", path, NULL, &reply, error);
    if (r < 0)
        return r;

    int64_t revoked = json_number(reply, "revoked");
    if (json_flag(reply, "in_fleet"))
        print_result(reply,
                     "Revoked the sessions of %s: %lld on this host, and each other host of the "
                     "fleet ends its own when it gets the change. 'rbacctl fleet status' shows "
                     "which hosts lag.",
                     user, (long long)revoked);
    else
        print_result(reply, "Revoked %lld session%s.", (long long)revoked, plural(revoked));
    return 0;
}

const struct command session_commands[] = {
    {
        .name = "session list",
        .arguments = "[USER]",
        .summary = "List this host's sessions",
        .details = "Without rbac/session:read you see only your own.",
        .options =
            OPTIONS({"user", OPTION_TEXT, "USER", "The same as naming one", .field = "user"}),
        .run = run_session_list,
    },
    {
        .name = "session revoke",
        .arguments = "[ID]",
        .summary = "Revoke a session's tokens, or all of a user's",
        .details = "Programs that run in the session go on.",
        .options = OPTIONS({"user", OPTION_TEXT, "USER",
                            .help = "All the sessions of this user, on every host of a fleet"}),
        .run = run_session_revoke,
    },
    {0},
};
