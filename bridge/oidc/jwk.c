#include "bridge/oidc/jwk.h"

#include <openssl/core_names.h>
#include <openssl/param_build.h>
#include <openssl/pem.h>

#include "common/base64.h"
#include "common/text.h"

#define LEAST_RSA_BITS 2048
#define LONGEST_TEXT ((size_t)1 << 20)

DEFINE_CLEANUP(BIGNUM *, BN_free)
DEFINE_CLEANUP(BIO *, BIO_free)
DEFINE_CLEANUP(EVP_PKEY *, EVP_PKEY_free)
DEFINE_CLEANUP(EVP_PKEY_CTX *, EVP_PKEY_CTX_free)
DEFINE_CLEANUP(OSSL_PARAM *, OSSL_PARAM_free)
DEFINE_CLEANUP(OSSL_PARAM_BLD *, OSSL_PARAM_BLD_free)

bool base64url_decode(const char *text, size_t size, struct buffer *ret)
{
    static const char alphabet[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

    /* A JWT has no padding and only this alphabet, though base64_decode() takes more. */
    return size <= LONGEST_TEXT && strspn(text, alphabet) >= size &&
           base64_decode((struct bytes){text, size}, ret) >= 0;
}

static bool append_member(const json_t *key, const char *name, struct buffer *ret)
{
    const char *text = json_text(key, name);

    return text && base64url_decode(text, strcspn(text, "="), ret);
}

static BIGNUM *number_member(const json_t *key, const char *name)
{
    CLEANUP(buffer_free) struct buffer bytes = {0};

    if (!append_member(key, name, &bytes))
        return NULL;
    return BN_bin2bn((const unsigned char *)bytes.data, (int)bytes.size, NULL);
}

static EVP_PKEY *build(const char *type, OSSL_PARAM_BLD *builder)
{
    CLEANUP(OSSL_PARAM_freep) OSSL_PARAM *parameters = OSSL_PARAM_BLD_to_param(builder);
    CLEANUP(EVP_PKEY_CTX_freep)
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, type, NULL);
    EVP_PKEY *built = NULL;

    if (parameters && context && EVP_PKEY_fromdata_init(context) == 1)
        EVP_PKEY_fromdata(context, &built, EVP_PKEY_PUBLIC_KEY, parameters);
    return built;
}

static EVP_PKEY *rsa_key(const json_t *key)
{
    CLEANUP(BN_freep) BIGNUM *modulus = number_member(key, "n");
    CLEANUP(BN_freep) BIGNUM *exponent = number_member(key, "e");
    CLEANUP(OSSL_PARAM_BLD_freep) OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();

    if (!builder || !modulus || !exponent || BN_num_bits(modulus) < LEAST_RSA_BITS ||
        BN_num_bits(exponent) < 2 ||
        !OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) ||
        !OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, exponent))
        return NULL;
    return build("RSA", builder);
}

static EVP_PKEY *curve_key(const json_t *key, const char *algorithm)
{
    const char *curve = text_equal(algorithm, "ES256")   ? "P-256"
                        : text_equal(algorithm, "ES384") ? "P-384"
                                                         : "P-521";
    CLEANUP(OSSL_PARAM_BLD_freep) OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
    CLEANUP(buffer_free) struct buffer point = {0};

    buffer_append(&point, &(char){POINT_CONVERSION_UNCOMPRESSED}, 1);
    if (!builder || !text_equal(json_text(key, "crv"), curve) || !append_member(key, "x", &point) ||
        !append_member(key, "y", &point) ||
        !OSSL_PARAM_BLD_push_utf8_string(builder, OSSL_PKEY_PARAM_GROUP_NAME, curve, 0) ||
        !OSSL_PARAM_BLD_push_octet_string(builder, OSSL_PKEY_PARAM_PUB_KEY, point.data, point.size))
        return NULL;
    return build("EC", builder);
}

char *jwk_to_pem(const json_t *key, const char *algorithm)
{
    const char *type = json_text(key, "kty");
    CLEANUP(EVP_PKEY_freep) EVP_PKEY *public = NULL;
    CLEANUP(BIO_freep) BIO *sink = BIO_new(BIO_s_mem());
    char *pem;

    if (!text_equal(json_text(key, "use") ?: "sig", "sig") ||
        !text_equal(json_text(key, "alg") ?: algorithm, algorithm))
        return NULL;
    if (text_after(algorithm, "RS") && text_equal(type, "RSA"))
    public = rsa_key(key);
    else if (text_after(algorithm, "ES") && text_equal(type, "EC")) public =
        curve_key(key, algorithm);
    if (!public || !sink || PEM_write_bio_PUBKEY(sink, public) != 1)
        return NULL;

    long size = BIO_get_mem_data(sink, &pem);
    return xstrndup(pem, (size_t)size);
}
