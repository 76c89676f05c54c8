#include "authd/credentials/ssh_key.h"

#include "authd/base/secrets.h"
#include "common/base64.h"
#include "common/names.h"

/* Every type of key is a run of counted strings (RFC 4251), of which the first names the type. */
static bool is_whole(struct bytes blob, struct bytes type)
{
    const char *next = blob.data;
    size_t left = blob.size, strings = 0;
    uint32_t size;

    for (; left >= sizeof(size); strings++) {
        memcpy(&size, next, sizeof(size));
        size = be32toh(size);
        next += sizeof(size);
        left -= sizeof(size);
        if (size > left ||
            (strings == 0 && (size != type.size || memcmp(next, type.data, size) != 0)))
            return false;
        next += size;
        left -= size;
    }
    return left == 0 && strings >= 2;
}

json_t *ssh_key_describe(const char *line)
{
    CLEANUP(buffer_free) struct buffer blob = {0};
    unsigned char digest[SHA256_SIZE];

    if (check_ssh_key(line))
        return NULL;

    struct bytes type = {line, strcspn(line, " ")};
    const char *encoded = line + type.size + 1, *end = strchrnul(encoded, ' ');
    const char *comment = end + strspn(end, " ");
    if (base64_decode((struct bytes){encoded, (size_t)(end - encoded)}, &blob) < 0 ||
        !is_whole(buffer_bytes(&blob), type))
        return NULL;

    sha256(buffer_bytes(&blob), digest);
    CLEANUP(freep) char *fingerprint = base64_encode((struct bytes){digest, sizeof(digest)});
    return json_pack("{ss% ss+ ss% ss*}", "type", line, type.size, "fingerprint",
                     "SHA256:", fingerprint, "key", line, (size_t)(end - line), "comment",
                     *comment ? comment : NULL);
}
