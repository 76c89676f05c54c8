#include "authd/base/secrets.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <pthread.h>

#include "common/file.h"
#include "common/text.h"

/* Looking the algorithm up costs more than digesting a token, so it is done once. */
static EVP_MD *sha256_algorithm;

static void fetch_sha256(void)
{
    sha256_algorithm = EVP_MD_fetch(NULL, "SHA256", NULL);
}

void sha256(struct bytes data, unsigned char ret[static SHA256_SIZE])
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, fetch_sha256);
    if (!sha256_algorithm || !EVP_Digest(data.data, data.size, ret, NULL, sha256_algorithm, NULL))
        abort(); /* out of memory */
}

void digest_of(struct bytes data, char ret[static DIGEST_SIZE])
{
    unsigned char digest[SHA256_SIZE];

    sha256(data, digest);
    text_hex(digest, sizeof(digest), ret);
}

bool secret_equal(const char *a, const char *b)
{
    return a && b && strlen(a) == strlen(b) && CRYPTO_memcmp(a, b, strlen(a)) == 0;
}

void random_hex(size_t digits, char *ret)
{
    unsigned char bytes[32];

    if (digits > 2 * sizeof(bytes))
        abort();
    random_bytes(bytes, digits / 2);
    text_hex(bytes, digits / 2, ret);
    explicit_bzero(bytes, sizeof(bytes));
}

static void translate(char *text, const char from[static 2], const char to[static 2])
{
    while ((text = strpbrk(text, from)))
        *text = to[*text == from[1]];
}

char *base64_encode(struct bytes data)
{
    char *text = xmalloc(4 * (data.size / 3 + 1) + 1);

    EVP_EncodeBlock((unsigned char *)text, data.data, (int)data.size);
    text[strcspn(text, "=")] = '\0';
    return text;
}

char *base64url_encode(struct bytes data)
{
    char *text = base64_encode(data);

    translate(text, "+/", "-_");
    return text;
}

int base64_decode(struct bytes text, struct buffer *ret)
{
    CLEANUP(buffer_free) struct buffer padded = {0};
    size_t length = text.size;

    while (length > 0 && ((const char *)text.data)[length - 1] == '=')
        length--;
    if (length == 0 || length % 4 == 1 || length > INT32_MAX / 2)
        return -EINVAL;
    buffer_append(&padded, text.data, length);
    if (strlen(padded.data) != length || strpbrk(padded.data, "= \t\r\n"))
        return -EINVAL;
    translate(padded.data, "-_", "+/");
    buffer_append(&padded, "==", (4 - length % 4) % 4);

    unsigned char *decoded = xmalloc(padded.size);
    int size = EVP_DecodeBlock(decoded, (unsigned char *)padded.data, (int)padded.size);
    if (size >= 0)
        buffer_append(ret, decoded, length * 3 / 4);
    free_wiped(decoded);
    return size < 0 ? -EINVAL : 0;
}
