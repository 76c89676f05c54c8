#include "tools/commands/shared/account.h"

#include "common/text.h"
#include "common/timestamp.h"
#include "tools/client/api.h"
#include "tools/client/saved_tokens.h"
#include "tools/commands/shared/records.h"
#include "tools/commands/shared/subjects.h"
#include "tools/input/prompt.h"

void account_free(struct account *account)
{
    free(account->name);
    free_secret(account->password);
}

int account_find(const char *typed, struct account *ret, struct error *error)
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

    int r = account_find(typed, ret, error);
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
