#include "authd/credentials/seal.h"

#include <openssl/hmac.h>
#include <pthread.h>

#include "authd/base/secrets.h"
#include "common/base64.h"
#include "common/file.h"
#include "common/text.h"

static unsigned char key[SHA256_SIZE];

static void make_key(void)
{
    random_bytes(key, sizeof(key));
}

static char *sign(const char *purpose, const char *payload)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    CLEANUP(freep) char *message = xasprintf("%s.%s", purpose, payload);
    unsigned char mac[SHA256_SIZE];
    char hex[DIGEST_SIZE];

    pthread_once(&once, make_key);
    if (!HMAC(EVP_sha256(), key, sizeof(key), (unsigned char *)message, strlen(message), mac, NULL))
        abort(); /* out of memory */
    text_hex(mac, sizeof(mac), hex);
    return xasprintf("%s.%s", payload, hex);
}

char *seal(const char *purpose, const json_t *facts, int64_t expires)
{
    json_auto_t *content = json_pack("[IO]", (json_int_t)expires, facts);
    CLEANUP(freep) char *text = json_dumps(content, JSON_COMPACT);
    CLEANUP(freep) char *payload = base64url_encode(bytes_of_text(text ?: ""));

    return sign(purpose, payload);
}

json_t *unseal(const char *purpose, const char *text, int64_t now)
{
    if (!text)
        return NULL;

    CLEANUP(freep) char *payload = xstrndup(text, strcspn(text, "."));
    CLEANUP(free_secretp) char *expected = sign(purpose, payload);
    CLEANUP(buffer_free) struct buffer decoded = {0};
    if (!secret_equal(text, expected) || base64_decode(bytes_of_text(payload), &decoded) < 0)
        return NULL;

    json_auto_t *content = json_loadb(decoded.data, decoded.size, 0, NULL);
    if (json_integer_value(json_array_get(content, 0)) <= now)
        return NULL;
    return json_incref(json_array_get(content, 1));
}
