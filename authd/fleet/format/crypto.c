#include "authd/fleet/format/crypto.h"

#include <openssl/evp.h>
#include <openssl/kdf.h>

#include "common/file.h"
#include "common/log.h"
#include "common/text.h"

#define CIPHER_STEP (1 << 24) /* OpenSSL counts in int */

DEFINE_CLEANUP(EVP_PKEY *, EVP_PKEY_free)
DEFINE_CLEANUP(EVP_PKEY_CTX *, EVP_PKEY_CTX_free)
DEFINE_CLEANUP(EVP_MD_CTX *, EVP_MD_CTX_free)
DEFINE_CLEANUP(EVP_CIPHER_CTX *, EVP_CIPHER_CTX_free)

/* For calls that no input can make fail: as with memory, going on would be the greater risk. */
static void require(bool succeeded)
{
    if (succeeded)
        return;
    log_error("OpenSSL cannot provide Ed25519, X25519, HKDF or AES-GCM, which a fleet needs");
    abort();
}

void crypto_digest(struct bytes first, struct bytes second, uint8_t ret[static SHA256_SIZE])
{
    CLEANUP(EVP_MD_CTX_freep) EVP_MD_CTX *context = EVP_MD_CTX_new();

    require(context && EVP_DigestInit_ex(context, EVP_sha256(), NULL) == 1 &&
            EVP_DigestUpdate(context, first.data, first.size) == 1 &&
            EVP_DigestUpdate(context, second.data, second.size) == 1 &&
            EVP_DigestFinal_ex(context, ret, NULL) == 1);
}

void crypto_derive(const struct secret_key *key, struct bytes purpose, struct secret_key *ret)
{
    CLEANUP(EVP_PKEY_CTX_freep) EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_id(EVP_PKEY_HKDF, NULL);
    size_t size = KEY_SIZE;

    require(context && EVP_PKEY_derive_init(context) == 1 &&
            EVP_PKEY_CTX_set_hkdf_md(context, EVP_sha256()) == 1 &&
            EVP_PKEY_CTX_set1_hkdf_key(context, key->bytes, KEY_SIZE) == 1 &&
            EVP_PKEY_CTX_add1_hkdf_info(context, purpose.data, (int)purpose.size) == 1 &&
            EVP_PKEY_derive(context, ret->bytes, &size) == 1);
}

static EVP_PKEY *private_key(const struct identity *identity, int algorithm)
{
    CLEANUP(secret_key_wipe) struct secret_key key = {0};

    crypto_derive(&identity->secret,
                  bytes_of_text(algorithm == EVP_PKEY_ED25519 ? "signing" : "agreement"), &key);
    EVP_PKEY *pair = EVP_PKEY_new_raw_private_key(algorithm, NULL, key.bytes, KEY_SIZE);
    require(pair);
    return pair;
}

void identity_complete(struct identity *identity)
{
    CLEANUP(EVP_PKEY_freep) EVP_PKEY *signing = private_key(identity, EVP_PKEY_ED25519);
    CLEANUP(EVP_PKEY_freep) EVP_PKEY *agreement = private_key(identity, EVP_PKEY_X25519);
    size_t size = KEY_SIZE;

    require(EVP_PKEY_get_raw_public_key(signing, identity->public.signing, &size) == 1 &&
            EVP_PKEY_get_raw_public_key(agreement, identity->public.agreement, &size) == 1);
}

void identity_generate(struct identity *ret)
{
    random_bytes(&ret->secret, sizeof(ret->secret));
    identity_complete(ret);
}

void crypto_sign(const struct identity *signer, const uint8_t digest[static SHA256_SIZE],
                 uint8_t ret[static SIGNATURE_SIZE])
{
    CLEANUP(EVP_PKEY_freep) EVP_PKEY *key = private_key(signer, EVP_PKEY_ED25519);
    CLEANUP(EVP_MD_CTX_freep) EVP_MD_CTX *context = EVP_MD_CTX_new();
    size_t size = SIGNATURE_SIZE;

    require(context && EVP_DigestSignInit(context, NULL, NULL, NULL, key) == 1 &&
            EVP_DigestSign(context, ret, &size, digest, SHA256_SIZE) == 1);
}

bool crypto_verify(const struct public_key *signer, const uint8_t digest[static SHA256_SIZE],
                   const uint8_t signature[static SIGNATURE_SIZE])
{
    CLEANUP(EVP_PKEY_freep)
    EVP_PKEY *key = EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL, signer->signing, KEY_SIZE);
    CLEANUP(EVP_MD_CTX_freep) EVP_MD_CTX *context = EVP_MD_CTX_new();

    return key && context && EVP_DigestVerifyInit(context, NULL, NULL, NULL, key) == 1 &&
           EVP_DigestVerify(context, signature, SIGNATURE_SIZE, digest, SHA256_SIZE) == 1;
}

int crypto_agree(const struct identity *own, const uint8_t other[static KEY_SIZE],
                 struct secret_key *ret)
{
    CLEANUP(EVP_PKEY_freep) EVP_PKEY *key = private_key(own, EVP_PKEY_X25519);
    CLEANUP(EVP_PKEY_freep)
    EVP_PKEY *peer = EVP_PKEY_new_raw_public_key(EVP_PKEY_X25519, NULL, other, KEY_SIZE);
    CLEANUP(EVP_PKEY_CTX_freep) EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(key, NULL);
    size_t size = KEY_SIZE;

    bool agreed = peer && context && EVP_PKEY_derive_init(context) == 1 &&
                  EVP_PKEY_derive_set_peer(context, peer) == 1 &&
                  EVP_PKEY_derive(context, ret->bytes, &size) == 1;
    return agreed ? 0 : -EBADMSG;
}

/* Runs the cipher over the first `size` bytes. What remains is to deal with the tag. */
static EVP_CIPHER_CTX *transform(const struct secret_key *key, bool encrypt, char *data,
                                 size_t size)
{
    static const uint8_t nonce[12];
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();

    require(context &&
            EVP_CipherInit_ex(context, EVP_aes_256_gcm(), NULL, key->bytes, nonce, encrypt) == 1);
    for (size_t done = 0; done < size; done += CIPHER_STEP) {
        int step = size - done < CIPHER_STEP ? (int)(size - done) : CIPHER_STEP, written;
        uint8_t *at = (uint8_t *)data + done;
        require(EVP_CipherUpdate(context, at, &written, at, step) == 1);
    }
    return context;
}

void crypto_encrypt(const struct secret_key *key, struct buffer *message)
{
    CLEANUP(EVP_CIPHER_CTX_freep)
    EVP_CIPHER_CTX *context = transform(key, true, message->data, message->size);
    uint8_t tag[CIPHER_OVERHEAD];
    int written;

    require(EVP_CipherFinal_ex(context, tag, &written) == 1 &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, sizeof(tag), tag) == 1);
    buffer_append(message, tag, sizeof(tag));
}

int crypto_decrypt(const struct secret_key *key, struct buffer *message)
{
    if (message->size < CIPHER_OVERHEAD)
        return -EBADMSG;

    size_t size = message->size - CIPHER_OVERHEAD;
    CLEANUP(EVP_CIPHER_CTX_freep)
    EVP_CIPHER_CTX *context = transform(key, false, message->data, size);
    uint8_t *tag = (uint8_t *)message->data + size;
    int written;

    if (EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, CIPHER_OVERHEAD, tag) != 1 ||
        EVP_CipherFinal_ex(context, tag, &written) != 1)
        return -EBADMSG;
    message->size = size;
    message->data[size] = '\0';
    return 0;
}

void json_set_hex(json_t *object, const char *name, const void *data, size_t size)
{
    CLEANUP(free_secretp) char *text = xmalloc(2 * size + 1);

    text_hex(data, size, text);
    json_set_text(object, name, text);
}

bool json_get_hex(const json_t *object, const char *name, void *ret, size_t size)
{
    const char *text = json_text(object, name);

    return text && strlen(text) == 2 * size && OPENSSL_hexstr2buf_ex(ret, size, NULL, text, 0) == 1;
}
