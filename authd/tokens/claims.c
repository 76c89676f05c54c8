#include "authd/tokens/claims.h"

#include <jwt.h>

#include "authd/decide/holdings.h"
#include "authd/tokens/api_key.h"
#include "common/base64.h"
#include "common/settings/auth.h"
#include "common/settings/daemon.h"

#define TOKEN_ID_DIGITS 32

DEFINE_CLEANUP(jwt_t *, jwt_free)

json_t *methods_to_json(int64_t methods)
{
    static const struct {
        enum method method;
        const char *name;
    } names[] = {
        {METHOD_PASSWORD, "pwd"}, {METHOD_OIDC, "oidc"},      {METHOD_SSH_KEY, "swk"},
        {METHOD_CODE, "otp"},     {METHOD_NAME_ONLY, "none"},
    };
    json_t *list = json_array();

    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (methods & names[i].method)
            json_array_append_new(list, json_string(names[i].name));
    return list;
}

static json_t *issuer(void)
{
    return auth_settings.tokens.issuer ? json_string(auth_settings.tokens.issuer)
                                       : json_sprintf("urn:rbac:%s", daemon_settings.host_name);
}

/* A verifier cannot judge scope, so a scoped role is left out. */
static json_t *roles_in_host_tenant(const struct model *model, const char *user, int64_t now)
{
    CLEANUP(holdings_free) struct holdings holdings = {0};
    symbol tenant = symbol_find(KIND_TENANT, daemon_settings.host_tenant);
    json_t *roles = json_array();

    if (tenant)
        holdings_collect(&holdings, model, symbol_find(KIND_USER, user), tenant, now, 0);
    for (size_t i = 0; i < holdings.roles.count; i++)
        if (!holdings.roles.items[i].scoped)
            json_array_append_new(roles, json_string(symbol_text(holdings.roles.items[i].name)));
    return roles;
}

static json_t *claims_of_session(const struct session *session, const struct model *model,
                                 int64_t now, int64_t expires)
{
    char id[TOKEN_ID_DIGITS + 1];

    random_hex(TOKEN_ID_DIGITS, id);
    json_t *claims =
        json_pack("{s:o, s:s, s:s, s:s, s:I, s:I, s:s, s:s, s:o}", "iss", issuer(), "aud",
                  session->audience, "sub", session->uuid, "preferred_username", session->user,
                  "iat", (json_int_t)now, "exp", (json_int_t)expires, "jti", id, "sid", session->id,
                  "amr", methods_to_json(session->methods));
    if (session->auth_time)
        json_object_set_new(claims, "auth_time", json_integer(session->auth_time));
    if (auth_settings.tokens.include_roles && !(session->methods & METHOD_NAME_ONLY))
        json_object_set_new(claims, "roles", roles_in_host_tenant(model, session->user, now));
    return claims;
}

int token_sign(const json_t *key, const struct session *session, const struct model *model,
               int64_t now, int64_t expires, char **ret, struct error *error)
{
    json_auto_t *claims = claims_of_session(session, model, now, expires);
    CLEANUP(freep) char *payload = json_dumps(claims, JSON_COMPACT);
    CLEANUP(jwt_freep) jwt_t *jwt = NULL;
    const char *secret = json_text(key, "secret");
    char *token = NULL;

    if (payload && jwt_new(&jwt) == 0 && jwt_add_grants_json(jwt, payload) == 0 &&
        jwt_add_header(jwt, "kid", json_text(key, "id")) == 0 &&
        jwt_set_alg(jwt, jwt_str_alg(json_text(key, "algorithm")), (const unsigned char *)secret,
                    (int)strlen(secret)) == 0)
        token = jwt_encode_str(jwt);
    if (!token)
        return error_set(error, -EIO, "cannot sign a token with the key %s", json_text(key, "id"));
    *ret = token;
    return 0;
}

static json_t *claims_of_api_key(const struct model *model, const struct api_key *key)
{
    const struct service *service = model_get(model, key->service);
    json_t *claims = json_pack("{s:o, s:s, s:s*, s:o, s:s, s:I}", "iss", issuer(), "aud",
                               AUDIENCE_HOST, "sub", service->uuid, "preferred_username",
                               json_sprintf("service:%s", symbol_text(service->name)), "jti",
                               symbol_text(key->id), "iat", (json_int_t)key->created);

    if (key->expires)
        json_object_set_new(claims, "exp", json_integer(key->expires));
    return claims;
}

json_t *token_claims(const struct model *model, const char *token, int64_t now)
{
    CLEANUP(buffer_free) struct buffer payload = {0};
    struct bearer bearer;

    if (bearer_identify(model, token, now, &bearer) < 0)
        return NULL;
    if (symbol_kind(bearer.subject) == KIND_SERVICE)
        return claims_of_api_key(model, api_key_find(model, token, now));

    /* The digest has shown that the daemon signed these very bytes. */
    const char *middle = token + strcspn(token, ".") + 1;
    if (base64_decode((struct bytes){middle, strcspn(middle, ".")}, &payload) < 0)
        return NULL;
    return json_loadb(payload.data, payload.size, 0, NULL);
}
