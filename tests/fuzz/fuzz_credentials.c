/* argon2 hashes, ssh keys, remote addresses, base64 and seals. */
#include "authd/base/secrets.h"
#include "authd/credentials/argon2_hash.h"
#include "authd/credentials/seal.h"
#include "authd/credentials/source.h"
#include "authd/credentials/ssh_key.h"
#include "common/base64.h"
#include "common/text.h"
#include "tests/fuzz/demand.h"

static void check_hash(const char *text)
{
    CLEANUP(argon2_hash_free) struct argon2_hash hash = {0}, again = {0};

    if (!argon2_hash_parse(text, &hash))
        return;

    CLEANUP(freep) char *formatted = argon2_hash_format(&hash);
    DEMAND(argon2_hash_parse(formatted, &again));
    DEMAND(again.memory_kib == hash.memory_kib && again.tag.size == hash.tag.size);
}

static void check_base64(struct bytes data)
{
    CLEANUP(freep) char *encoded = base64url_encode(data);
    CLEANUP(buffer_free) struct buffer decoded = {0}, any = {0};

    base64_decode(data, &any);
    DEMAND(base64_decode(bytes_of_text(encoded), &decoded) == (data.size > 0 ? 0 : -EINVAL));
    DEMAND(decoded.size == data.size);
    DEMAND(data.size == 0 || memcmp(decoded.data, data.data, data.size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(freep) char *text = xstrndup((const char *)data, size);
    json_auto_t *key = ssh_key_describe(text);
    struct source source = source_of_remote(text);

    check_hash(text);
    check_base64((struct bytes){data, size});
    DEMAND(!key || text_is_printable(json_text(key, "key")));
    DEMAND(!text_after(source.counted, "uid:") && !text_after(source.counted, "tty:"));
    DEMAND(!unseal("proof", text, 0));
    return 0;
}
