/* For services that are handed a token: its claims, and the public keys. */
#include "authd/api/auth/operations.h"
#include "authd/request/call.h"
#include "authd/tokens/claims.h"
#include "authd/tokens/keys.h"

int handle_token_verify(struct call *call)
{
    const char *token = NULL;

    int r = call_arguments(call, REQUIRED("token", &token));
    if (r < 0)
        return r;

    json_auto_t *claims = token_claims(call->model, token, call->now);
    if (!claims)
        return error_set_reason(&call->error, -ENOKEY, "invalid_token",
                                "the token is unknown, expired or revoked");
    json_object_update(call->result, claims);
    return 0;
}

/* RFC 7662. Whoever holds a token may ask about it. */
int handle_introspect(struct call *call)
{
    const char *token = NULL, *ignored = NULL;

    int r = call_arguments(call, REQUIRED("token", &token), OPTIONAL("token_type_hint", &ignored),
                           OPTIONAL("client_id", &ignored), OPTIONAL("client_secret", &ignored));
    if (r < 0)
        return r;

    json_auto_t *claims = token_claims(call->model, token, call->now);
    json_object_set_new(call->result, "active", json_boolean(claims));
    if (claims) {
        json_object_update(call->result, claims);
        json_set_text(call->result, "username", json_text(claims, "preferred_username"));
        json_set_text(call->result, "token_type", "Bearer");
    }
    return 0;
}

int handle_jwks(struct call *call)
{
    json_auto_t *keys = NULL;

    int r = signing_keys_load(&keys, &call->error);
    if (r < 0)
        return r;

    json_t *published = json_array();
    for (size_t i = 0; i < json_array_size(keys); i++)
        json_array_append(published, json_object_get(json_array_get(keys, i), "jwk"));
    json_object_set_new(call->result, "keys", published);
    return 0;
}
