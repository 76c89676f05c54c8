/* Changes to one account, by its user or by an admin. */
#include "common/text.h"
#include "common/timestamp.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/client/identity.h"
#include "tools/client/saved_tokens.h"
#include "tools/commands/auth_parts.h"
#include "tools/commands/shared/records.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

void account_free(struct account *account)
{
    free(account->name);
    free_secret(account->password);
}

static int find_account(const char *typed, struct account *ret, struct error *error)
{
    json_auto_t *me = NULL;

    int r = typed ? record_name(&user_noun, typed, &ret->name, error) : 0;
    if (r >= 0 && geteuid() != 0)
        r = api_call("GET", "/v1/me", NULL, &me, error);
    if (r < 0)
        return r;

    const char *own_name = text_equal(json_text(me, "kind"), "user") ? json_text(me, "name") : NULL;
    if (!typed && !own_name)
        return error_set(error, -EINVAL, "you have no account of your own here; name a user");
    if (!typed)
        ret->name = xstrdup(own_name);
    ret->own = text_equal(ret->name, own_name);
    return 0;
}

int account_open(const struct invocation *invocation, const char *typed, struct account *ret,
                 struct error *error)
{
    ret->invocation = invocation;

    int r = find_account(typed, ret, error);
    if (r < 0 || !ret->own || !json_flag(invocation->options, "password-stdin"))
        return r;
    return read_secret_line(&ret->password, error);
}

int account_need_password(struct account *account, struct error *error)
{
    CLEANUP(freep) char *question = xasprintf("[rbacctl] password for %s: ", account->name);

    if (account->password)
        return 0;
    if (!terminal_available())
        return error_set(error, -EACCES,
                         "this needs your password, and there is no terminal to "
                         "ask on; use --password-stdin");
    return prompt_secret(question, &account->password, error);
}

int read_code(const struct invocation *invocation, char **ret, struct error *error)
{
    if (isatty(STDIN_FILENO) ||
        (terminal_available() && !json_flag(invocation->options, "password-stdin")))
        return prompt_secret("Verification code: ", ret, error);

    int r = read_secret_line(ret, error);
    if (r < 0 || !**ret)
        return error_set(error, -EACCES,
                         "this also takes a verification code; give it as the "
                         "next line of standard input");
    return 0;
}

static bool has_admin_token(void)
{
    json_auto_t *saved = saved_tokens_load(SAVED_ADMIN);

    return json_number(saved, "expires") > timestamp_now();
}

static int send_with_password(struct account *account, struct api_request request, json_t *body,
                              json_t **ret, struct error *error)
{
    CLEANUP(free_secretp) char *code = NULL;

    int r = account_need_password(account, error);
    if (r < 0)
        return r;
    json_set_text(body, "password", account->password);
    r = api_send(&request, ret, error);
    if (r >= 0 || !text_equal(error->reason, "code_required"))
        return r;

    r = read_code(account->invocation, &code, error);
    json_set_text(body, "code", code);
    return r < 0 ? r : api_send(&request, ret, error);
}

/*
 * A user's own password goes with the change itself, instead of buying an admin token: that also
 * works in a fleet, and for someone who cannot sign in until they have a second factor.
 */
int account_send(struct account *account, const char *method, const char *path,
                 const json_t *fields, json_t **ret, struct error *error)
{
    CLEANUP(freep) char *filled = api_path(path, account->name);
    json_auto_t *body = fields ? json_deep_copy(fields) : json_object();
    struct api_request request = {method, filled, .body = body};

    if (!account->own || (!account->password && has_admin_token())) {
        int r = api_send(&request, ret, error);
        if (r >= 0 || !text_equal(error->reason, "password_required"))
            return r;
    }
    return send_with_password(account, request, body, ret, error);
}

static int need_new_password(const struct account *account, char **ret, struct error *error)
{
    int r = read_new_password(account->invocation, account->name, ret, error);

    if (r >= 0 && !*ret)
        return error_set(error, -EINVAL, "no password was given, so nothing was changed%s",
                         isatty(STDIN_FILENO) ? "" : "; use a terminal or --password-stdin");
    return r;
}

static int change_own_password(struct account *account, struct error *error)
{
    CLEANUP(free_secretp) char *password = NULL;
    json_auto_t *body = json_object(), *reply = NULL;

    if (global_options.dry_run || global_options.force)
        return error_set(error, -EINVAL, "--dry-run and --force are for another user's password");

    int r = account_need_password(account, error);
    if (r >= 0)
        r = need_new_password(account, &password, error);
    if (r < 0)
        return r;
    json_set_text(body, "old_password", account->password);
    json_set_text(body, "new_password", password);
    r = api_call("POST", "/v1/auth/password", body, &reply, error);
    if (r < 0)
        return r;
    saved_tokens_forget(SAVED_ADMIN);
    print_result(reply, "Changed your password.");
    return 0;
}

int run_passwd(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    CLEANUP(free_secretp) char *password = NULL;
    json_auto_t *fields = request_fields(invocation), *reply = NULL;
    bool removes = json_flag(invocation->options, "delete");

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r < 0)
        return r;
    if (account.own && !removes && json_object_size(fields) == 0)
        return change_own_password(&account, error);
    if (removes &&
        (json_object_size(fields) > 0 || json_flag(invocation->options, "password-stdin")))
        return error_set(error, -EINVAL, "--delete takes neither --must-change nor a password");

    CLEANUP(freep) char *path = api_path("/v1/users/{}/password", account.name);
    if (removes)
        r = confirm(error, "Remove the password of %s and end their sessions?", account.name);
    else if (isatty(STDIN_FILENO)) /* so that nobody types a password twice for a mistyped name */
        r = record_call(&user_noun, "GET", account.name, NULL, NULL, error);
    if (r >= 0 && !removes)
        r = need_new_password(&account, &password, error);
    json_set_text(fields, "password", password);
    if (r >= 0)
        r = api_call(removes ? "DELETE" : "PUT", path, fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "%s the password of %s, and ended their sessions.",
                 removes ? "Removed" : "Set", account.name);
    return 0;
}

int run_unlock(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "user", invocation->arguments[0]);
    int r = api_call("POST", "/v1/unlock", fields, &reply, error);
    if (r < 0)
        return r;

    int64_t cleared = json_number(reply, "cleared");
    print_result(reply, "Cleared %lld failed attempt%s.", (long long)cleared, plural(cleared));
    if (json_flag(reply, "in_fleet"))
        print_line(
            "Each host of the fleet keeps its own counts, and only this one's were cleared.");
    return 0;
}

int run_elevate(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "role", invocation->arguments[0]);
    int r = find_account(NULL, &account, error);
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

int run_elevate_end(const struct invocation *invocation, struct error *error)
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
