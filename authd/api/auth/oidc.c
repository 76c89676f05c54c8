/* Signing in at the OpenID provider through the HTTP API: for rbacctl, and for web services. */
#include "common/settings/oidc.h"
#include "authd/api/auth/operations.h"
#include "authd/api/auth/sign_in.h"
#include "authd/upstream/oidc/account.h"
#include "authd/upstream/oidc/device.h"
#include "authd/upstream/oidc/flows.h"
#include "common/base64.h"
#include "common/text.h"

#define FLOW_SECONDS 600
#define SECOND_FACTOR_SECONDS 300
#define CLOCK_SKEW 60

int handle_oidc_show(struct call *call)
{
    int r = oidc_require(&call->error);
    if (r < 0)
        return r;

    json_set_text(call->result, "issuer", oidc_settings.issuer);
    json_set_text(call->result, "client_id", oidc_settings.client_id);
    json_set_text(call->result, "cli_redirect_uri", oidc_settings.cli_redirect_uri);
    return 0;
}

static void keep_flow(struct call *call, const char *state, const json_t *flow)
{
    flow_put(state, call->peer->uid, call_may_relay(call), flow);
}

static void open_flow(struct call *call, const char *state, const json_t *flow)
{
    keep_flow(call, state, flow);
    json_set_text(call->result, "state", state);
    json_object_set_new(call->result, "expires_in",
                        json_integer(json_number(flow, "expires") - call->now));
}

/* Takes `parameters` over. */
static int answer_with_link(struct call *call, const char *endpoint, json_t *parameters)
{
    json_auto_t *request = json_pack("{ss so}", "endpoint", endpoint, "parameters", parameters);
    json_auto_t *link = NULL;

    int r = oidc_ask("oidc.link", request, 0, &link, &call->error);
    json_set_text(call->result, "url", json_text(link, "url"));
    return r;
}

/* Whose token it will be is known only at the end, when this is checked again. */
static int vet_audience(struct call *call, const char *audience)
{
    return text_equal(audience, AUDIENCE_ADMIN) ? 0 : check_audience(call, NULL, audience);
}

static int vet_redirect_uri(struct call *call, const char *uri)
{
    if (check_secure_url(uri))
        return error_set(&call->error, -EINVAL, "redirect_uri: it %s", check_secure_url(uri));
    if (url_is_loopback(uri) || call_may_relay(call))
        return 0;
    return error_set_reason(&call->error, -EACCES, "not_permitted",
                            "a redirect_uri that is not on loopback takes root or the "
                            "permission " RELAY_PERMISSION);
}

int handle_oidc_begin(struct call *call)
{
    char state[FLOW_SECRET_SIZE], nonce[FLOW_SECRET_SIZE], verifier[FLOW_SECRET_SIZE];
    const char *redirect_uri = NULL, *audience = NULL;
    unsigned char digest[SHA256_SIZE];

    int r = call_arguments(call, REQUIRED("redirect_uri", &redirect_uri),
                           OPTIONAL("audience", &audience))
                ?: oidc_require(&call->error)
                ?: vet_redirect_uri(call, redirect_uri) ?: vet_audience(call, audience);
    if (r < 0)
        return r;

    flow_secret(state);
    flow_secret(nonce);
    flow_secret(verifier);
    sha256(bytes_of_text(verifier), digest);
    CLEANUP(freep) char *challenge = base64url_encode((struct bytes){digest, sizeof(digest)});
    json_auto_t *flow =
        json_pack("{s{ss ss ss} ss* sI sI}", "redeem", "nonce", nonce, "verifier", verifier,
                  "redirect_uri", redirect_uri, "audience", audience, "begun",
                  (json_int_t)call->now, "expires", (json_int_t)call->now + FLOW_SECONDS);
    explicit_bzero(verifier, sizeof(verifier));

    json_t *parameters =
        json_pack("{ss ss ss ss ss ss ss}", "response_type", "code", "scope", oidc_settings.scopes,
                  "redirect_uri", redirect_uri, "state", state, "nonce", nonce, "code_challenge",
                  challenge, "code_challenge_method", "S256");
    /* max_age obliges the provider to say when it last saw a credential. */
    if (text_equal(audience, AUDIENCE_ADMIN))
        json_object_update_new(parameters,
                               json_pack("{ss ss}", "prompt", "login", "max_age", "60"));
    r = answer_with_link(call, "authorization_endpoint", parameters);
    if (r >= 0)
        open_flow(call, state, flow);
    return r;
}

int handle_oidc_device(struct call *call)
{
    const char *audience = NULL;
    char state[FLOW_SECRET_SIZE];

    int r = call_arguments(call, OPTIONAL("audience", &audience))
                ?: oidc_require(&call->error) ?: vet_audience(call, audience);
    if (r < 0)
        return r;
    if (text_equal(audience, AUDIENCE_ADMIN))
        return error_set(
            &call->error, -EINVAL,
            "an admin token takes a fresh sign-in, which the device flow cannot demand");

    json_auto_t *flow = json_pack("{ss*}", "audience", audience);
    r = device_begin(flow, &call->error);
    if (r < 0)
        return r;
    flow_secret(state);
    open_flow(call, state, flow);
    json_set_text(call->result, "url", json_text(flow, "url"));
    json_set_text(call->result, "user_code", json_text(flow, "user_code"));
    return 0;
}

/* The query with which the browser came back. */
struct callback {
    const char *state, *code, *issuer, *refusal, *refusal_detail;
    json_t **ret_flow; /* the one that `state` names, once it has been taken */
};

static int redeem(struct call *call, const struct callback *callback, const json_t *flow,
                  json_t **ret_verified)
{
    json_auto_t *request = json_deep_copy(json_object_get(flow, "redeem"));

    if (callback->issuer && !text_equal(callback->issuer, oidc_settings.issuer))
        return error_set(&call->error, -EACCES, "the browser came back from another issuer");
    if (callback->refusal)
        return error_set_reason(&call->error, -EACCES, "declined",
                                "the provider refused: %.80s%s%.300s", callback->refusal,
                                callback->refusal_detail ? ": " : "",
                                callback->refusal_detail ?: "");
    if (!callback->code)
        return error_set(&call->error, -EINVAL, "code: this field is required");

    json_set_text(request, "code", callback->code);
    int r = oidc_ask("oidc.redeem", request, 0, ret_verified, &call->error);
    if (r < 0)
        return r;

    const json_t *claims = json_object_get(*ret_verified, "claims");
    double seen = json_number_value(json_object_get(claims, "auth_time"));
    if (text_equal(json_text(flow, "audience"), AUDIENCE_ADMIN) &&
        seen < (double)(json_number(flow, "begun") - CLOCK_SKEW))
        return error_set_reason(
            &call->error, -EACCES, "stale_sign_in",
            "an admin token takes a fresh sign-in, and the provider's auth_time "
            "shows none");
    return 0;
}

static struct verification ask_provider(struct call *call, const struct callback *callback,
                                        json_t *flow, json_t **ret_verified)
{
    if (!json_object_get(flow, "redeem"))
        return device_poll(flow, ret_verified, &call->error);

    int r = redeem(call, callback, flow, ret_verified);
    return r < 0 ? upstream_failure(r) : VERIFIED_MATCH;
}

/* A match notes the account in the flow. */
static struct verification identify(struct call *call, void *context)
{
    const struct callback *callback = context;
    json_t *flow = *callback->ret_flow = flow_take(callback->state, call->peer->uid);
    json_auto_t *verified = NULL;

    if (!flow || json_object_get(flow, "pam_user")) {
        error_format(&call->error, "invalid_state",
                     "this sign-in is unknown, finished or too old; begin again");
        return VERIFIED_MISMATCH;
    }
    if (json_object_get(flow, "user"))
        return VERIFIED_MATCH;

    struct verification result = ask_provider(call, callback, flow, &verified);
    call_refresh(call);
    if (!is_match(result))
        return result;

    int r = oidc_admit(call, verified);
    if (r < 0)
        return upstream_failure(r);

    const struct user *user = oidc_bound_user(call->model, verified);
    json_object_update_new(flow,
                           json_pack("{ss ss sI sI}", "user", symbol_text(user->name), "uuid",
                                     user->uuid, "epoch", (json_int_t)user->session_epoch,
                                     "expires", (json_int_t)call->now + SECOND_FACTOR_SECONDS));
    json_set_text(flow, "id_token", json_text(json_object_get(verified, "tokens"), "id_token"));
    return VERIFIED_MATCH;
}

static const struct user *user_of_flow(const struct model *model, const json_t *flow)
{
    const struct user *user = model_find(model, KIND_USER, json_text(flow, "user"));

    return user && text_equal(user->uuid, json_text(flow, "uuid")) &&
                   user->session_epoch == json_number(flow, "epoch")
               ? user
               : NULL;
}

int handle_oidc_finish(struct call *call)
{
    json_auto_t *flow = NULL;
    struct callback callback = {.ret_flow = &flow};
    struct sign_in sign_in = {0};
    struct source source;

    int r = call_arguments(call, REQUIRED("state", &callback.state), OPTIONAL("code", &callback.code),
                           OPTIONAL("iss", &callback.issuer), OPTIONAL("error", &callback.refusal),
                           OPTIONAL("error_description", &callback.refusal_detail),
                           OPTIONAL("totp", &sign_in.answers.to[STEP_CODE]), OPTIONAL("source", &sign_in.source),
                           OPTIONAL("cookie", &sign_in.cookie))
                ?: oidc_require(&call->error) ?: find_source(call, sign_in.source, &source);
    if (r >= 0)
        r = attempt_unnamed(call, source, identify, &callback);
    if (r == -EINPROGRESS) {
        keep_flow(call, callback.state, flow);
        call->status = 202;
        return json_object_set_new(call->result, "pending", json_true());
    }
    if (r < 0)
        return r;

    struct attempt attempt =
        attempt_start(call, user_of_flow(call->model, flow), json_text(flow, "user"), source);
    sign_in.audience = json_text(flow, "audience");
    r = attempt_without_credential(&attempt, METHOD_OIDC);
    if (r >= 0)
        r = sign_in_finish(&attempt, &sign_in);
    if (attempt.may_retry)
        keep_flow(call, callback.state, flow);
    if (r >= 0 && !sign_in.cookie)
        json_set_text(call->result, "id_token", json_text(flow, "id_token"));
    return r;
}

int handle_oidc_logout(struct call *call)
{
    const char *id_token = NULL, *redirect_uri = NULL, *state = NULL;

    int r = call_arguments(call, OPTIONAL("id_token", &id_token),
                           OPTIONAL("redirect_uri", &redirect_uri), OPTIONAL("state", &state))
                ?: oidc_require(&call->error);
    if (r < 0)
        return r;
    return answer_with_link(call, "end_session_endpoint",
                            json_pack("{ss* ss* ss*}", "id_token_hint", id_token,
                                      "post_logout_redirect_uri", redirect_uri, "state", state));
}

int handle_forwarded_oidc_admit(struct call *call)
{
    json_auto_t *verified = NULL;

    int r = oidc_require(&call->error);
    if (r >= 0)
        r = oidc_ask("oidc.verify", call->arguments, 0, &verified, &call->error);
    return r < 0 ? r : oidc_admit(call, verified);
}
