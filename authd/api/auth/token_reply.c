/* Handing tokens over, in the body or as cookies. */
#include "authd/api/auth/sign_in.h"
#include "authd/request/dispatch.h"

/*
 * The refresh cookie names no path. A browser then sends it only to the folder that set it,
 * wherever the proxy has put /v1/auth/, and never to the pages of the service.
 */
#define ACCESS_ATTRIBUTES "Path=/; HttpOnly; Secure; SameSite=Lax"
#define REFRESH_ATTRIBUTES "HttpOnly; Secure; SameSite=Strict"

static void set_cookie(struct call *call, const char *name, const char *value, int64_t seconds,
                       const char *attributes)
{
    CLEANUP(free_secretp)
    char *header =
        xasprintf("%s=%s; Max-Age=%lld; %s", name, value, (long long)seconds, attributes);

    call_add_header(call, "Set-Cookie", header);
}

void clear_cookies(struct call *call)
{
    set_cookie(call, ACCESS_COOKIE, "", 0, ACCESS_ATTRIBUTES);
    set_cookie(call, REFRESH_COOKIE, "", 0, REFRESH_ATTRIBUTES);
}

int identify_by_cookie(struct call *call)
{
    if (call->token)
        return 0;
    call->token = call_cookie(call, ACCESS_COOKIE);
    return call->token ? call_identify(call) : 0;
}

json_t *user_profile(const struct user *user)
{
    json_t *profile = json_pack("{ss ss sI}", "name", symbol_text(user->name), "uuid", user->uuid,
                                "uid", (json_int_t)user->uid);

    json_set_text(profile, "full_name", user->full_name);
    json_set_text(profile, "email", user->email);
    json_set_text(profile, "source", user->managed_by);
    return profile;
}

void answer_with_tokens(struct call *call, const struct issued *issued, bool as_cookies)
{
    const struct user *user = model_find(call->model, KIND_USER, issued->session.user);

    if (as_cookies) {
        set_cookie(call, ACCESS_COOKIE, issued->access_token, issued->expires_in,
                   ACCESS_ATTRIBUTES);
        if (issued->refresh_token)
            set_cookie(call, REFRESH_COOKIE, issued->refresh_token,
                       issued->session.expires - call->now, REFRESH_ATTRIBUTES);
    } else {
        json_set_text(call->result, "access_token", issued->access_token);
        json_set_text(call->result, "token_type", "Bearer");
        json_set_text(call->result, "refresh_token", issued->refresh_token);
    }
    json_object_set_new(call->result, "expires_in", json_integer(issued->expires_in));
    json_object_set_new(call->result, "user", user_profile(user));
}
