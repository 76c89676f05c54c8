#include "authd/tokens/api_key.h"

#include "authd/base/secrets.h"
#include "common/text.h"
#include "common/timestamp.h"

#define SECRET_DIGITS 64

char *api_key_generate(char ret_id[static API_KEY_ID_SIZE])
{
    char secret[SECRET_DIGITS + 1];

    random_hex(API_KEY_ID_SIZE - 1, ret_id);
    ret_id[0] = 'k'; /* a label starts with a letter */
    random_hex(SECRET_DIGITS, secret);
    char *key = xasprintf(API_KEY_PREFIX "%s_%s", ret_id, secret);
    explicit_bzero(secret, sizeof(secret));
    return key;
}

const struct api_key *api_key_find(const struct model *model, const char *key, int64_t now)
{
    const char *id = text_after(key, API_KEY_PREFIX);
    char digest[DIGEST_SIZE];

    if (!id)
        return NULL;
    const struct api_key *record =
        model_get(model, symbol_find_sized(KIND_API_KEY, id, strcspn(id, "_")));
    if (!record || timestamp_passed(record->expires, now))
        return NULL;
    digest_of(bytes_of_text(key), digest);
    return secret_equal(digest, record->digest) ? record : NULL;
}
