/* Sign-in through LDAP and OpenID Connect. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/client/api.h"
#include "tools/client/identity.h"
#include "tools/client/oidc_sign_in.h"
#include "tools/client/saved_tokens.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static int run_login(const struct invocation *invocation, struct error *error)
{
    const json_t *options = invocation->options;
    bool admin = json_flag(options, "admin");
    enum oidc_way way = json_flag(options, "device")       ? OIDC_DEVICE
                        : json_flag(options, "no-browser") ? OIDC_PRINT_ADDRESS
                                                           : OIDC_OPEN_BROWSER;
    json_auto_t *tokens = NULL;

    int r = oidc_sign_in(way, admin ? "admin" : NULL, &tokens, error);
    if (r >= 0)
        r = saved_tokens_store(admin ? SAVED_ADMIN : SAVED_LOGIN, tokens, error);
    if (r < 0)
        return r;

    const json_t *user = json_object_get(tokens, "user");
    print_result(tokens, "Signed in as %s%s.", json_text(user, "name") ?: json_string_value(user),
                 admin ? ", for admin changes" : "");
    return 0;
}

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

static int send_link(const struct invocation *invocation, bool create, json_t **ret,
                     struct error *error)
{
    CLEANUP(freep) char *path = api_path("/v1/users/{}/upstream", invocation->arguments[0]);
    json_auto_t *body = request_fields(invocation);

    json_set_text(body, "source", json_text(body, "subject") ? "oidc" : "ldap");
    json_object_set_new(body, "create", json_boolean(create));
    return api_call("PUT", path, body, ret, error);
}

static int run_declare(const struct invocation *invocation, struct error *error)
{
    json_auto_t *user = NULL;

    int r = send_link(invocation, true, &user, error);
    if (r >= 0)
        print_result(user, "Added %s, who signs in through OpenID Connect.",
                     json_text(user, "name"));
    return r;
}

static int run_link(const struct invocation *invocation, struct error *error)
{
    bool ldap = json_flag(invocation->options, "ldap");
    json_auto_t *user = NULL;

    if (ldap == (json_text(invocation->options, "oidc-subject") != NULL))
        return error_set(error, -EINVAL, "give either --ldap or --oidc-subject");

    int r = confirm(error, "Remove the password of %s, and end their sessions?",
                    invocation->arguments[0]);
    if (r >= 0)
        r = send_link(invocation, false, &user, error);
    if (r >= 0)
        print_result(user, "%s now signs in through %s.", json_text(user, "name"),
                     ldap ? "LDAP" : "OpenID Connect");
    return r;
}

static int run_unlink(const struct invocation *invocation, struct error *error)
{
    CLEANUP(freep) char *path = api_path("/v1/users/{}/upstream", invocation->arguments[0]);
    json_auto_t *user = NULL;

    int r = confirm(error, "Take the mapped roles and groups from %s, and end their sessions?",
                    invocation->arguments[0]);
    if (r >= 0)
        r = api_call("DELETE", path, NULL, &user, error);
    if (r < 0)
        return r;

    const char *name = json_text(user, "name");
    print_result(user, "%s is a local user%s.", name,
                 json_flag(user, "disabled") ? ", and is disabled" : "");
    if (!json_flag(user, "has_password"))
        print_line("To give them a password: rbacctl user passwd %s", name);
    return 0;
}

#define OPTION_SUBJECT                                                                       \
    {                                                                                        \
        "oidc-subject", OPTION_TEXT, "SUB", "Who they are at the provider: the claim 'sub'", \
            .field = "subject"                                                               \
    }

const struct command directory_commands[] = {
    {
        .name = "login",
        .selected_by = "oidc",
        .summary = "Sign in at the OpenID provider",
        .details =
            "Prints an address, opens it if there is a display, and waits for the browser to "
            "come back. The first sign-in creates the account. With --json the tokens are "
            "printed.",
        .examples = "rbacctl login --oidc\n"
                    "rbacctl login --oidc --device",
        .options = OPTIONS(
            {"oidc", OPTION_FLAG, .help = "Sign in through OpenID Connect"},
            {"device", OPTION_FLAG, .help = "Show a code to use on any other device"},
            {"no-browser", OPTION_FLAG, .help = "Only print the address"},
            {"admin", OPTION_FLAG, .help = "Get the short-lived token that admin changes need"}),
        .run = run_login,
    },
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
    {
        .name = "user add",
        .selected_by = "oidc-subject",
        .arguments = "NAME",
        .summary = "Declare a user of the OpenID provider, so that sshd knows them",
        .details =
            "They have no password, and get their roles from [oidc.roles] when they sign in.",
        .examples = "rbacctl user add alice --oidc-subject 5f0c9a1e-7b52-4c0e-9d3a-2b8e6f41c7d9",
        .options = OPTIONS(OPTION_SUBJECT),
        .run = run_declare,
        .writes = true,
    },
    {
        .name = "user link",
        .arguments = "USER",
        .summary = "Hand a user's sign-in over to LDAP or OpenID Connect",
        .details =
            "The account keeps its uid, keys and roles, and loses its password and sessions. "
            "With --ldap it goes to the entry of the same name.",
        .examples = "rbacctl user link alice --ldap",
        .options = OPTIONS({"ldap", OPTION_FLAG, .help = "Link to the directory"}, OPTION_SUBJECT),
        .run = run_link,
        .writes = true,
    },
    {
        .name = "user unlink",
        .arguments = "USER",
        .summary = "Make a user of LDAP or OpenID Connect a local one",
        .run = run_unlink,
        .writes = true,
    },
    {0},
};
