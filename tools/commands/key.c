/* The keys that sign tokens. */
#include "tools/base/command.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static int run_key_list(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = request_fields(invocation);
    struct column columns[] = {
        {"ID", .field = "id"},
        {"ALGORITHM", .field = "algorithm"},
        {"CURRENT", .field = "current"},
        {"CREATED", .field = "created"},
        {"UNTIL", .field = "until"},
        {0},
        {0},
    };

    if (json_flag(query, "secrets"))
        columns[ARRAY_SIZE(columns) - 2] = (struct column){"SECRET", .field = "secret"};
    return print_list("/v1/keys", query, columns, "No keys.", error);
}

static int run_key_rotate(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *key = NULL;
    bool revoke = json_flag(fields, "revoke");

    int r =
        revoke ? confirm(error, "Drop all signing keys, and end every session on this host?") : 0;
    if (r >= 0)
        r = api_call("POST", "/v1/keys/rotate", fields, &key, error);
    if (r < 0)
        return r;
    print_result(key, "Tokens are now signed with the %s key %s. %s", json_text(key, "algorithm"),
                 json_text(key, "id"),
                 revoke ? "All earlier keys and tokens of this host are revoked."
                        : "Earlier keys stay published until their tokens expire.");
    return 0;
}

const struct command key_commands[] = {
    {
        .name = "key list",
        .summary = "List the keys that sign tokens",
        .options =
            OPTIONS({"secrets", OPTION_FLAG, .help = "Show the secrets of HS256 keys (root only)",
                     .field = "secrets"}),
        .run = run_key_list,
    },
    {
        .name = "key rotate",
        .summary = "Sign tokens with a new key from now on",
        .details = "Earlier keys stay in the JWKS until their tokens have expired.",
        .options =
            OPTIONS({"revoke", OPTION_FLAG, .help = "Drop them now, and end this host's sessions",
                     .field = "revoke"}),
        .run = run_key_rotate,
    },
    {0},
};
