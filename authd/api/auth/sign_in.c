#include "authd/api/auth/sign_in.h"

#include "authd/api/auth/operations.h"
#include "authd/tokens/revoke.h"
#include "common/text.h"

#define MAX_AUDIENCE_LENGTH (sizeof(((struct session *)0)->audience) - 1)

int find_source(struct call *call, const char *stated, struct source *ret)
{
    /* Behind a proxy the body is the remote client's, and only the header is the proxy's. */
    const char *header = call_header(call, CLIENT_ADDRESS_HEADER);
    bool relay = call_may_relay(call);

    if (stated && call->caller.shown_token)
        return call_require(call, RELAY_PERMISSION, SYMBOL_DEFAULT_TENANT);
    if (stated && !relay)
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "stating a source takes root or the permission " RELAY_PERMISSION);
    if (relay && header && *header)
        stated = header;
    *ret = stated && *stated ? source_of_remote(stated) : source_of_uid(call->peer->uid);
    return 0;
}

const struct user *user_signing_in(const struct model *model, const char *name)
{
    return strchr(name, '@') ? model_find_by(model, KIND_EMAIL, name)
                             : model_find(model, KIND_USER, name);
}

int require_right_to_try(struct call *call, const struct user *user)
{
    if (call_may_relay(call) || (call_is_user(call, user) && !call->caller.shown_token))
        return 0;
    if (call->caller.shown_token)
        return call_require(call, RELAY_PERMISSION, SYMBOL_DEFAULT_TENANT);
    return error_set_reason(
        &call->error, -EACCES, "not_permitted",
        "trying another user's password takes root or the permission " RELAY_PERMISSION
        ", which %s lacks",
        call->caller.name);
}

int check_audience(struct call *call, const struct user *user, const char *audience)
{
    if (!audience)
        return 0;
    if (!*audience || strlen(audience) > MAX_AUDIENCE_LENGTH || strchr(audience, ' ') ||
        !text_is_printable(audience))
        return error_set(&call->error, -EINVAL,
                         "audience: must be a name or a URI of at most %zu bytes",
                         MAX_AUDIENCE_LENGTH);
    if (!text_equal(audience, AUDIENCE_ADMIN) || call->caller.root ||
        (user && call->peer->uid == user->uid))
        return 0;
    return error_set_reason(&call->error, -EACCES, "not_permitted",
                            "an admin token is given only to the user's own uid, or to root");
}

static int begin_session(struct attempt *attempt, enum session_kind kind,
                         const struct sign_in *sign_in)
{
    CLEANUP(issued_free) struct issued issued = {0};
    struct audit_origin origin = attempt_origin(attempt);
    struct call *call = attempt->call;
    bool verified = attempt->methods & ~(unsigned)METHOD_NAME_ONLY;
    struct session_request request = {attempt_user(attempt), kind,
                                      attempt->methods,      verified ? call->now : 0,
                                      sign_in->audience,     .source = attempt->source.shown};

    int r = session_begin(call->model, &request, &origin, &issued, &call->error);
    if (r < 0)
        return attempt_refused(attempt, r);
    answer_with_tokens(call, &issued, sign_in->cookie);
    if (verified)
        json_set_time(call->result, "password_expires", sign_in_expiry_warning(attempt));
    return 0;
}

int sign_in_finish(struct attempt *attempt, const struct sign_in *sign_in)
{
    bool admin = text_equal(sign_in->audience, AUDIENCE_ADMIN);

    int r = check_audience(attempt->call, attempt_user(attempt), sign_in->audience);
    if (r >= 0 && admin && sign_in->cookie)
        r = error_set(&attempt->call->error, -EINVAL, "an admin token is never put into a cookie");
    if (r >= 0)
        r = sign_in_require(attempt, STAGES_ALL, sign_in->answers);
    return r < 0 ? r : begin_session(attempt, admin ? SESSION_ADMIN : SESSION_API, sign_in);
}

/*
 * Open mode trusts local processes, and not whoever can reach a proxy's /auth/login. HTTP/1.0 is
 * how nginx passes a request on when it is told to add no header.
 */
static int require_local_process(struct call *call, const struct sign_in *sign_in)
{
    if (!sign_in->source && !sign_in->cookie && !call->http_1_0 && !call_is_proxied(call) &&
        !call_is_from_relay(call))
        return 0;
    return error_set_reason(&call->error, -EACCES, "password_required",
                            "a name alone signs in only a local process; a request from a relay, "
                            "a proxy or a browser, or over HTTP/1.0, takes a password");
}

static int sign_in_by_name(struct attempt *attempt, const struct sign_in *sign_in)
{
    if (text_equal(sign_in->audience, AUDIENCE_ADMIN))
        return error_set_reason(&attempt->call->error, -EACCES, "password_required",
                                "an admin token takes a password, in open mode too");

    int r = attempt_without_credential(attempt, METHOD_NAME_ONLY);
    return r < 0 ? r : begin_session(attempt, SESSION_API, sign_in);
}

int handle_login(struct call *call)
{
    struct sign_in sign_in = {0};
    const char *typed = NULL, **password = &sign_in.answers.to[STEP_PASSWORD];
    struct source source;

    int r = call_arguments(
        call, REQUIRED("user", &typed),
        ((struct argument){"password", ARGUMENT_TEXT, password,
                           .required = !authentication_is_open()}),
        OPTIONAL("code", &sign_in.answers.to[STEP_CODE]), OPTIONAL("source", &sign_in.source),
        OPTIONAL("audience", &sign_in.audience), OPTIONAL("cookie", &sign_in.cookie));
    if (r < 0)
        return r;

    CLEANUP(free_secretp) char *name = xstrdup(typed);
    text_fold(name);
    const struct user *user = user_signing_in(call->model, name);
    bool by_name = authentication_is_open() && (!*password || !**password);
    r = by_name ? require_local_process(call, &sign_in) : require_right_to_try(call, user);
    if (r >= 0)
        r = check_audience(call, user, sign_in.audience);
    if (r >= 0)
        r = find_source(call, sign_in.source, &source);
    if (r < 0)
        return r;

    struct attempt attempt = attempt_start(call, user, name, source);
    if (by_name)
        return sign_in_by_name(&attempt, &sign_in);
    r = sign_in_require(&attempt, STAGE_FIRST_FACTOR, sign_in.answers);
    return r < 0 ? r : sign_in_finish(&attempt, &sign_in);
}

/* Refreshing can go on for months, so it must not get round what a new sign-in would be asked. */
static int check_refresh(const struct session *session, void *context)
{
    struct call *call = context;
    const struct user *user = model_find(call->model, KIND_USER, session->user);
    struct attempt attempt = attempt_start(call, user, NULL, source_of_uid(call->peer->uid));

    if (session->methods & METHOD_NAME_ONLY)
        return require_local_process(call, &(struct sign_in){0});
    attempt.methods = (enum method)session->methods;
    return sign_in_require(&attempt, STAGES_REQUIREMENTS, (struct answers){0});
}

int handle_refresh(struct call *call)
{
    CLEANUP(issued_free) struct issued issued = {0};
    struct audit_origin origin = call_origin(call);
    const char *token = NULL;
    bool cookie = false;

    int r = call_arguments(call, OPTIONAL("refresh_token", &token), OPTIONAL("cookie", &cookie));
    if (r < 0)
        return r;
    /* A page's script must not be able to turn the cookie into a token that it can read. */
    if (!token) {
        token = call_cookie(call, REFRESH_COOKIE);
        if (!token)
            return error_set_reason(&call->error, cookie ? -ENOKEY : -EINVAL, "no_token",
                                    "refresh_token: this field, or the cookie " REFRESH_COOKIE
                                    ", is required");
        cookie = true;
    }

    r = session_refresh(call->model, token, check_refresh, call, &origin, &issued, &call->error);
    if (r < 0)
        return r;
    answer_with_tokens(call, &issued, cookie);
    return 0;
}

static bool end_session_of(struct call *call, const char *token)
{
    struct audit_origin origin = call_origin(call);
    struct session session;
    struct bearer bearer;

    if (!token)
        return false;
    if (session_of_refresh_token(token, &session) < 0 &&
        (bearer_identify(call->model, token, call->now, &bearer) < 0 ||
         session_find(bearer.session, &session) < 0))
        return false;
    origin.actor = session.user;
    session_end(&session, &origin, NULL);
    return true;
}

int handle_logout(struct call *call)
{
    const char *access_cookie = call_cookie(call, ACCESS_COOKIE);
    const char *refresh_cookie = call_cookie(call, REFRESH_COOKIE);
    const char *refresh_token = NULL;
    bool ended = false;

    int r = call_arguments(call, OPTIONAL("refresh_token", &refresh_token));
    if (r < 0)
        return r;

    /* Next to a refresh token, the bearer may be the relay's own. */
    const char *tokens[] = {refresh_token ?: call->token, access_cookie, refresh_cookie};
    for (size_t i = 0; i < ARRAY_SIZE(tokens); i++)
        ended |= end_session_of(call, tokens[i]);
    if (access_cookie || refresh_cookie)
        clear_cookies(call);
    if (!ended)
        return error_set_reason(&call->error, -ENOKEY, "invalid_token",
                                "the request has no token of a session that is still open");
    json_object_set_new(call->result, "ended", json_true());
    return 0;
}

/* Only a uid is believed here: a token that could beget others would never end. */
int handle_token(struct call *call)
{
    const char *name = NULL;
    struct sign_in sign_in = {0};
    const struct user *user = NULL;

    int r = call_arguments(call, OPTIONAL("user", &name), OPTIONAL("audience", &sign_in.audience));
    if (r < 0)
        return r;
    if (call->caller.by_token || (name && !call->caller.root) ||
        text_equal(sign_in.audience, AUDIENCE_ADMIN))
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "this gives a user's own uid a token, and never an admin token");
    /* A proxy that runs as root would hand anybody's token to whoever asks it. */
    if (call_is_proxied(call))
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "this gives no token to a request that came through a proxy");
    if (name)
        r = find_named(call->model, KIND_USER, name, (const void **)&user, &call->error);
    else if (call->caller.subject && symbol_kind(call->caller.subject) == KIND_USER)
        user = model_get(call->model, call->caller.subject);
    else
        r = error_set(&call->error, -EINVAL, "%s is no user here, so %s", call->caller.name,
                      call->caller.root ? "name the user whose token you want" : "it has no token");
    if (r < 0)
        return r;

    struct attempt attempt = attempt_start(call, user, NULL, source_of_uid(call->peer->uid));
    r = check_audience(call, user, sign_in.audience);
    if (r >= 0)
        r = sign_in_check(&attempt, STAGE_AGEING);
    return r < 0 ? r : begin_session(&attempt, SESSION_SHELL, &sign_in);
}
