#include "authd/tokens/key_material.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

#include "authd/base/secrets.h"
#include "common/base64.h"

#define KEY_ID_DIGITS 16
#define HMAC_SECRET_DIGITS 64
#define RSA_BITS ((size_t)2048)
#define P256_SIZE 32

DEFINE_CLEANUP(EVP_PKEY *, EVP_PKEY_free)
DEFINE_CLEANUP(BIGNUM *, BN_free)
DEFINE_CLEANUP(BIO *, BIO_free)

/* A `size` of 0 is as short as possible. */
static bool add_number(json_t *jwk, const char *name, const EVP_PKEY *key, const char *parameter,
                       int size)
{
    CLEANUP(BN_freep) BIGNUM *number = NULL;

    if (!EVP_PKEY_get_bn_param(key, parameter, &number))
        return false;
    size = size ?: BN_num_bytes(number);

    CLEANUP(freep) unsigned char *bytes = xmalloc((size_t)size);
    if (BN_bn2binpad(number, bytes, size) != size)
        return false;
    CLEANUP(freep) char *text = base64url_encode((struct bytes){bytes, (size_t)size});
    json_set_text(jwk, name, text);
    return true;
}

static bool describe_public_half(json_t *jwk, const EVP_PKEY *key)
{
    if (EVP_PKEY_is_a(key, "RSA")) {
        json_set_text(jwk, "kty", "RSA");
        return add_number(jwk, "n", key, OSSL_PKEY_PARAM_RSA_N, 0) &&
               add_number(jwk, "e", key, OSSL_PKEY_PARAM_RSA_E, 0);
    }
    json_set_text(jwk, "kty", "EC");
    json_set_text(jwk, "crv", "P-256");
    return add_number(jwk, "x", key, OSSL_PKEY_PARAM_EC_PUB_X, P256_SIZE) &&
           add_number(jwk, "y", key, OSSL_PKEY_PARAM_EC_PUB_Y, P256_SIZE);
}

static bool add_key_pair(json_t *material, enum token_algorithm algorithm)
{
    CLEANUP(EVP_PKEY_freep)
    EVP_PKEY *key = algorithm == TOKEN_ES256 ? EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256")
                                             : EVP_PKEY_Q_keygen(NULL, NULL, "RSA", RSA_BITS);
    CLEANUP(BIO_freep) BIO *pem = BIO_new(BIO_s_secmem());
    json_t *jwk = json_pack("{s:s, s:s, s:s}", "kid", json_text(material, "id"), "use", "sig",
                            "alg", token_algorithm_names[algorithm]);
    char *text;

    json_object_set_new(material, "jwk", jwk);
    if (!key || !pem || !PEM_write_bio_PrivateKey(pem, key, NULL, NULL, 0, NULL, NULL))
        return false;
    long size = BIO_get_mem_data(pem, &text);
    json_object_set_new(material, "secret", json_stringn(text, (size_t)size));
    return describe_public_half(jwk, key);
}

json_t *key_material_generate(enum token_algorithm algorithm)
{
    char id[KEY_ID_DIGITS + 1], secret[HMAC_SECRET_DIGITS + 1];

    random_hex(KEY_ID_DIGITS, id);
    json_auto_t *material =
        json_pack("{s:s, s:s}", "id", id, "algorithm", token_algorithm_names[algorithm]);
    if (algorithm != TOKEN_HS256)
        return add_key_pair(material, algorithm) ? TAKE(material) : NULL;

    random_hex(HMAC_SECRET_DIGITS, secret);
    json_set_text(material, "secret", secret);
    explicit_bzero(secret, sizeof(secret));
    return TAKE(material);
}
