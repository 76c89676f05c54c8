#include "tools/client/identity.h"

#include "common/text.h"
#include "common/timestamp.h"
#include "tools/client/oidc_sign_in.h"
#include "tools/client/saved_tokens.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

#define PASSWORD_TRIES 3
#define EXPIRY_MARGIN 10 /* seconds, so that a token does not run out on the way */

const char *token_in_environment(void)
{
    const char *token = secure_getenv("RBAC_TOKEN");

    return token && *token ? token : NULL;
}

static bool is_current(const json_t *saved)
{
    return saved && json_number(saved, "expires") > timestamp_now() + EXPIRY_MARGIN;
}

static int post_anonymously(const char *path, const json_t *body, json_t **ret, struct error *error)
{
    int r = request_anonymously("POST", path, body, ret, error);

    if (r == 0 && !json_text(*ret, "access_token"))
        return error_set(error, -EIO, "the daemon's answer holds no token");
    return r;
}

static int refresh_login(const json_t *saved, char **ret, struct error *error)
{
    json_auto_t *body =
        json_pack("{s:s}", "refresh_token", json_text(saved, "refresh_token") ?: "");
    json_auto_t *tokens = NULL;

    int r = post_anonymously("/v1/auth/refresh", body, &tokens, error);
    if (r == -ENOKEY || r == -EINVAL) {
        saved_tokens_forget(SAVED_LOGIN);
        return error_set(error, -ENOKEY, "your sign-in has ended; run 'rbacctl login' again");
    }
    if (r == 0)
        r = saved_tokens_store(SAVED_LOGIN, tokens, error);
    if (r == 0)
        *ret = xstrdup(json_text(tokens, "access_token"));
    return r;
}

static int usual_token(char **ret, struct error *error)
{
    const char *given = token_in_environment();

    *ret = NULL;
    if (geteuid() == 0)
        return 0;
    if (given && !text_is_printable(given))
        return error_set(error, -EINVAL, "RBAC_TOKEN holds something other than a token");
    if (given) {
        *ret = xstrdup(given);
        return 0;
    }

    json_auto_t *saved = saved_tokens_load(SAVED_LOGIN);
    if (saved && !is_current(saved))
        return refresh_login(saved, ret, error);
    if (saved)
        *ret = xstrdup(json_text(saved, "access_token"));
    return 0;
}

int identity_send(const struct api_request *request, json_t **ret, struct error *error)
{
    CLEANUP(free_secretp) char *token = NULL;

    int r = usual_token(&token, error);
    if (r < 0)
        return r;
    r = request_send(request, token, ret, error);
    if (r == -ENOKEY && token && text_equal(error->reason, "invalid_token"))
        error_format(error, error->reason, "%s; %s", error->message,
                     token_in_environment()
                         ? "if RBAC_TOKEN is stale, unset it or set it from 'rbacctl token'"
                         : "if your sign-in has ended, run 'rbacctl login' or 'rbacctl logout'");
    return r;
}

/* Of a profile, or of a reply that holds one. */
static const char *user_name_in(const json_t *reply)
{
    return json_text(reply, "name")
               ?: json_text(reply, "user") ?: json_text(json_object_get(reply, "user"), "name");
}

static int fetch_profile(json_t **ret, struct error *error)
{
    int r = identity_send(&(struct api_request){.path = "/v1/me"}, ret, error);

    if (r == 0 && !user_name_in(*ret))
        return error_set(error, -EACCES, "the daemon does not know you as one of its users");
    return r;
}

static int ask_into(json_t *body, const char *field, const char *question, struct error *error)
{
    CLEANUP(free_secretp) char *answer = NULL;

    int r = prompt_secret(question, &answer, error);
    if (r == 0)
        json_set_text(body, field, answer);
    return r;
}

static int sign_in_once(const json_t *fields, json_t **ret, struct error *error)
{
    CLEANUP(freep)
    char *question = xasprintf("[rbacctl] password for %s: ", json_text(fields, "user"));
    json_auto_t *body = json_deep_copy(fields);

    int r = json_text(body, "password") ? 0 : ask_into(body, "password", question, error);
    if (r == 0)
        r = post_anonymously("/v1/auth/login", body, ret, error);
    if (r == 0 || !text_equal(error->reason, "code_required") || !terminal_available())
        return r;

    r = ask_into(body, "code", "Verification code: ", error);
    return r < 0 ? r : post_anonymously("/v1/auth/login", body, ret, error);
}

int identity_sign_in(const json_t *fields, json_t **ret, struct error *error)
{
    for (int tries = json_text(fields, "password") ? 1 : PASSWORD_TRIES;;) {
        int r = sign_in_once(fields, ret, error);
        bool mistyped = r == -ENOKEY && (text_equal(error->reason, "invalid_credentials") ||
                                         text_equal(error->reason, "invalid_code"));
        if (!mistyped || --tries == 0)
            return r;
        print_note("Sorry, try again.");
    }
}

static int sign_in_as_admin(const json_t *me, json_t **ret, struct error *error)
{
    bool by_oidc = text_equal(json_text(me, "source"), "oidc"); /* and so without a password */
    json_auto_t *fields = json_pack("{s:s, s:s}", "user", user_name_in(me), "audience", "admin");

    if (!terminal_available())
        return error_set(error, -EACCES,
                         "this needs %s, and there is no terminal to ask on; first run "
                         "'rbacctl login --admin %s'",
                         by_oidc ? "a fresh sign-in" : "your password",
                         by_oidc ? "--oidc" : "--password-stdin");
    return by_oidc ? oidc_sign_in(OIDC_OPEN_BROWSER, "admin", ret, error)
                   : identity_sign_in(fields, ret, error);
}

int identity_admin_token(bool fresh, char **ret, struct error *error)
{
    json_auto_t *saved = fresh ? NULL : saved_tokens_load(SAVED_ADMIN);
    json_auto_t *me = NULL, *tokens = NULL;

    int r = fetch_profile(&me, error);
    if (r < 0)
        return r;
    if (is_current(saved) && text_equal(user_name_in(saved), user_name_in(me))) {
        *ret = xstrdup(json_text(saved, "access_token"));
        return 0;
    }

    saved_tokens_forget(SAVED_ADMIN);
    r = sign_in_as_admin(me, &tokens, error);
    if (r < 0)
        return r;

    /* With nowhere to keep it, the next command simply asks again. */
    struct error ignored;
    saved_tokens_store(SAVED_ADMIN, tokens, &ignored);
    *ret = xstrdup(json_text(tokens, "access_token"));
    return 0;
}
