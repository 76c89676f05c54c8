/* Listing and rotating the keys that sign tokens. */
#include "authd/api/auth/operations.h"
#include "authd/request/call.h"
#include "authd/tokens/keys.h"

static json_t *describe_key(const json_t *key)
{
    json_t *shown = json_pack("{ss ss sb}", "id", json_text(key, "id"), "algorithm",
                              json_text(key, "algorithm"), "current", !json_number(key, "until"));

    json_set_time(shown, "created", json_number(key, "created"));
    json_set_time(shown, "until", json_number(key, "until"));
    return shown;
}

/* An HS256 key has no public half, so an offline verifier needs the secret. No other is shown. */
int handle_key_list(struct call *call)
{
    json_auto_t *keys = NULL;
    bool secrets = false;

    int r = call_arguments(call, OPTIONAL("secrets", &secrets));
    if (r >= 0 && secrets && !call->caller.root)
        r = error_set_reason(&call->error, -EACCES, "not_permitted", "only root may see a secret");
    if (r >= 0)
        r = signing_keys_load(&keys, &call->error);
    if (r < 0)
        return r;

    json_t *items = json_array();
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        json_t *shown = describe_key(key);
        if (secrets && !json_object_get(key, "jwk"))
            json_set_text(shown, "secret", json_text(key, "secret"));
        json_array_append_new(items, shown);
    }
    json_object_set_new(call->result, "items", items);
    if (secrets)
        audit_record(&(struct audit_event){call_origin(call), .reason = "secrets_shown"});
    return 0;
}

int handle_key_rotate(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    bool revoke = false, dry_run = false;
    json_auto_t *key = NULL;

    int r = call_arguments(call, OPTIONAL("revoke", &revoke), OPTIONAL("dry_run", &dry_run));
    if (r < 0 || dry_run)
        return r;
    r = signing_keys_rotate(revoke, &origin, &key, &call->error);
    if (r < 0)
        return r;
    json_object_update_new(call->result, describe_key(key));
    return 0;
}
