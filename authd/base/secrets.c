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
