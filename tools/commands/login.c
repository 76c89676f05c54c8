/* Signing in and out, and the caller's own identity. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/client/identity.h"
#include "tools/client/oidc_sign_in.h"
#include "tools/client/saved_tokens.h"
#include "tools/commands/shared/account.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"
#include "tools/output/table.h"

static int name_the_user(const char *typed, json_t *fields, struct error *error)
{
    json_auto_t *me = NULL;

    int r = typed ? 0 : request_anonymously("GET", "/v1/me", NULL, &me, error);
    if (r < 0 && r != -ENOKEY)
        return r;
    if (!typed && !text_equal(json_text(me, "kind"), "user"))
        return error_set(error, -EINVAL,
                         "you are not an enabled pam-rbac user; name one: rbacctl login USER");
    json_set_text(fields, "user", typed ?: json_text(me, "name"));
    return 0;
}

static bool is_open_mode(void)
{
    json_auto_t *status = NULL;
    struct error ignored;

    return request_anonymously("GET", "/v1/status", NULL, &status, &ignored) >= 0 &&
           text_equal(json_text(status, "mode"), "open");
}

static int sign_in_from_stdin(const struct invocation *invocation, json_t *fields, json_t **ret,
                              struct error *error)
{
    CLEANUP(free_secretp) char *password = NULL, *code = NULL;

    int r = read_secret_line(&password, error);
    json_set_text(fields, "password", password);
    if (r >= 0)
        r = request_anonymously("POST", "/v1/auth/login", fields, ret, error);
    if (r != -ENOKEY || !text_equal(error->reason, "code_required"))
        return r;

    r = read_code(invocation, &code, error);
    json_set_text(fields, "code", code);
    return r < 0 ? r : request_anonymously("POST", "/v1/auth/login", fields, ret, error);
}

/* Returns whether there was a token to end. One that has ended already is no failure. */
static int end_saved(enum saved_tokens which, struct error *error)
{
    json_auto_t *saved = saved_tokens_load(which);
    if (!saved)
        return 0;

    const char *token = json_text(saved, "refresh_token") ?: json_text(saved, "access_token");
    struct api_request request = {"POST", "/v1/auth/logout", .encoded_body = bytes_of_text("{}"),
                                  .token = token};
    int r = api_send(&request, NULL, error);
    if (r < 0 && r != -ENOKEY)
        return r;
    saved_tokens_forget(which);
    return 1;
}

static int run_login(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = json_object(), *tokens = NULL;
    bool admin = json_flag(invocation->options, "admin");
    enum saved_tokens which = admin ? SAVED_ADMIN : SAVED_LOGIN;
    struct error ignored;

    int r = name_the_user(invocation->arguments[0], fields, error);
    if (r < 0)
        return r;
    json_set_text(fields, "audience", admin ? "admin" : NULL);
    if (json_flag(invocation->options, "password-stdin"))
        r = sign_in_from_stdin(invocation, fields, &tokens, error);
    else if (!admin && is_open_mode())
        r = request_anonymously("POST", "/v1/auth/login", fields, &tokens, error);
    else
        r = identity_sign_in(fields, &tokens, error);
    if (r == -EACCES && text_equal(error->reason, "password_change_required"))
        return error_set(error, r, "your password must be changed first: rbacctl user passwd");
    if (r < 0)
        return r;

    end_saved(which, &ignored);
    r = saved_tokens_store(which, tokens, error);
    if (r < 0)
        return r;
    print_result(tokens, "Signed in as %s%s.", json_text(json_object_get(tokens, "user"), "name"),
                 admin ? ", with an admin token" : "");
    if (geteuid() == 0)
        print_note("root acts as root all the same; --json shows the tokens.");
    else if (!admin && token_in_environment())
        print_note("RBAC_TOKEN is set, and is used instead until you unset it.");
    return 0;
}

static int run_login_oidc(const struct invocation *invocation, struct error *error)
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

static int run_logout(const struct invocation *invocation, struct error *error)
{
    (void)invocation;
    int admin = end_saved(SAVED_ADMIN, error);
    int login = admin < 0 ? admin : end_saved(SAVED_LOGIN, error);
    if (login < 0)
        return login;

    json_auto_t *result = json_pack("{sb}", "ended", admin || login);
    print_result(result, admin || login ? "Signed out." : "You were not signed in.");
    if (token_in_environment())
        print_note("RBAC_TOKEN stays valid until its session ends; see 'rbacctl session revoke'.");
    return 0;
}

static int run_whoami(const struct invocation *invocation, struct error *error)
{
    json_auto_t *me = NULL;

    (void)invocation;
    int r = api_call("GET", "/v1/me", NULL, &me, error);
    if (r < 0)
        return r;
    if (global_options.json || text_equal(json_text(me, "kind"), "root")) {
        print_result(me, "root, who may always administer.");
        return 0;
    }

    json_auto_t *tenants = json_incref(json_object_get(me, "tenants"));
    json_object_del(me, "tenants");
    print_record(me);
    print_line("%s", "");
    print_table(tenants,
                COLUMNS({"TENANT", .field = "name"}, {"ROLES", .field = "roles"},
                        {"PERMISSIONS", .field = "permissions"}),
                "No roles.");
    return 0;
}

static int run_token(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "user", invocation->arguments[0]);
    int r = request_anonymously("POST", "/v1/auth/token", fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "%s", json_text(reply, "access_token"));
    return 0;
}

const struct command login_commands[] = {
    {
        .name = "login",
        .arguments = "[USER]",
        .summary = "Sign in, and keep the tokens for later commands",
        .details = "A user's own uid needs no sign-in, except for changes: those ask for the "
                   "password, and remember it for 15 minutes. --admin does that beforehand, for "
                   "a script. With --json the tokens are printed.",
        .examples = "rbacctl login --admin --password-stdin <my.password",
        .options =
            OPTIONS({"admin", OPTION_FLAG, .help = "Get an admin token"}, OPTION_OWN_PASSWORD),
        .run = run_login,
    },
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
        .run = run_login_oidc,
    },
    {
        .name = "logout",
        .summary = "Revoke and forget the tokens that rbacctl keeps",
        .run = run_logout,
    },
    {
        .name = "whoami",
        .summary = "Show who you are, with your roles and permissions",
        .run = run_whoami,
    },
    {
        .name = "token",
        .arguments = "[USER]",
        .summary = "Print a fresh token for your uid",
        .details = "For a shell that has outlived its RBAC_TOKEN. Only root may name a user.",
        .examples = "export RBAC_TOKEN=$(rbacctl token)",
        .options = OPTIONS({"audience", OPTION_TEXT, "NAME", "Whom it is for, instead of 'host'",
                            .field = "audience"}),
        .run = run_token,
    },
    {0},
};
