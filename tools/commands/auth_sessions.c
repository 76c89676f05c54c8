/* Signing in and out, and sessions. */
#include "common/text.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/client/identity.h"
#include "tools/client/saved_tokens.h"
#include "tools/commands/auth_parts.h"
#include "tools/commands/shared/lists.h"
#include "tools/commands/shared/records.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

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

int run_login(const struct invocation *invocation, struct error *error)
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

int run_logout(const struct invocation *invocation, struct error *error)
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

int run_whoami(const struct invocation *invocation, struct error *error)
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

int run_token(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "user", invocation->arguments[0]);
    int r = request_anonymously("POST", "/v1/auth/token", fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "%s", json_text(reply, "access_token"));
    return 0;
}

int run_session_list(const struct invocation *invocation, struct error *error)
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

int run_session_revoke(const struct invocation *invocation, struct error *error)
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
