/* Making, rotating and revoking the API keys of services. */
#include <sys/param.h>

#include "authd/api/accounts/operations.h"
#include "authd/api/records/records.h"
#include "authd/base/secrets.h"
#include "authd/tokens/api_key.h"
#include "common/timestamp.h"

#define MAX_GRACE_SECONDS (INT64_C(366) * 86400)

struct minting {
    struct call *call;
    const char *service, *description, *replaced;
    int64_t expires, grace;
    char id[API_KEY_ID_SIZE], digest[DIGEST_SIZE];
};

static int find_key(const struct write *write, const char *id, const struct api_key **ret,
                    struct error *error)
{
    *ret = model_find(write_model(write), KIND_API_KEY, id);
    if (*ret)
        return 0;
    return error_set_reason(error, -ENOENT, "not_found", "there is no API key with the ID '%.*s'",
                            API_KEY_ID_SIZE, id);
}

static int put_key(struct write *write, struct minting *minting, struct api_key key)
{
    key.record = (struct record){.kind = KIND_API_KEY};
    key.id = symbol_intern(KIND_API_KEY, minting->id);
    key.digest = minting->digest;
    key.created = minting->call->now;
    json_object_update_new(minting->call->result,
                           record_to_json(write_put(write, &key.record), VIEW_SHOW));
    return 0;
}

static int add_key(struct write *write, void *context, struct error *error)
{
    struct minting *minting = context;
    const struct service *service;

    int r = find_named(write_model(write), KIND_SERVICE, minting->service, (const void **)&service,
                       error);
    if (r < 0)
        return r;
    return put_key(write, minting,
                   (struct api_key){.service = service->name,
                                    .description = minting->description,
                                    .expires = minting->expires});
}

/* The new key lasts as long as the old one was given, unless the request says otherwise. */
static int replace_key(struct write *write, void *context, struct error *error)
{
    struct minting *minting = context;
    int64_t now = minting->call->now;
    const struct api_key *found;

    int r = find_key(write, minting->replaced, &found, error);
    if (r < 0)
        return r;

    struct api_key old = *found, new = *found;
    if (minting->expires || !old.expires)
        new.expires = minting->expires;
    else
        new.expires = MIN(now + old.expires - old.created, TIMESTAMP_MAX);
    put_key(write, minting, new);

    old.expires = MIN(old.expires ?: INT64_MAX, now + minting->grace);
    if (old.expires <= now)
        write_delete(write, old.record.key);
    else
        write_put(write, &old.record);
    return 0;
}

static int read_expiry(struct call *call, const json_t *value, int64_t *ret)
{
    int r = value ? json_to_time(value, ret, &call->error) : 0;

    if (r >= 0 && timestamp_passed(*ret, call->now))
        r = error_set(&call->error, -EINVAL, "that time has passed");
    if (r < 0)
        error_prefix(&call->error, "expires: ");
    return r;
}

static int mint(struct minting *minting, write_step *edit)
{
    CLEANUP(free_secretp) char *key = api_key_generate(minting->id);
    struct call *call = minting->call;

    digest_of(bytes_of_text(key), minting->digest);
    int r = call_write(call, 0, edit, NULL, minting);
    if (r < 0) {
        json_object_clear(call->result);
        return r;
    }
    if (model_find(call->model, KIND_API_KEY, minting->id))
        json_set_text(call->result, "key", key);
    call->status = 201;
    return 0;
}

int handle_api_key_create(struct call *call)
{
    struct minting minting = {.call = call};
    json_t *expires = NULL;

    int r = call_arguments(call, REQUIRED("service", &minting.service),
                           OPTIONAL("description", &minting.description),
                           OPTIONAL("expires", &expires));
    if (r >= 0)
        r = read_expiry(call, expires, &minting.expires);
    return r < 0 ? r : mint(&minting, add_key);
}

int handle_api_key_rotate(struct call *call)
{
    struct minting minting = {.call = call};
    json_t *expires = NULL;

    int r = call_arguments(call, REQUIRED("id", &minting.replaced),
                           OPTIONAL("grace", &minting.grace), OPTIONAL("expires", &expires));
    if (r >= 0)
        r = read_expiry(call, expires, &minting.expires);
    if (r >= 0 && (minting.grace < 0 || minting.grace > MAX_GRACE_SECONDS))
        r = error_set(&call->error, -EINVAL, "grace: must be from 0 seconds to a year");
    return r < 0 ? r : mint(&minting, replace_key);
}

static int delete_key(struct write *write, void *context, struct error *error)
{
    const char *const *id = context;
    const struct api_key *key;

    int r = find_key(write, *id, &key, error);
    if (r >= 0)
        write_delete(write, key->record.key);
    return r;
}

int handle_api_key_revoke(struct call *call)
{
    const char *id = NULL;

    int r = call_arguments(call, REQUIRED("id", &id));
    if (r >= 0)
        r = call_write(call, 0, delete_key, NULL, &id);
    if (r < 0)
        return r;
    json_object_set_new(call->result, "deleted", json_true());
    return 0;
}
