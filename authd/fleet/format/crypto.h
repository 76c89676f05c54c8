/* OpenSSL's primitives as a fleet uses them: Ed25519, X25519, HKDF-SHA256 and AES-256-GCM. */
#pragma once

#include <stdbool.h>

#include "authd/base/secrets.h"
#include "common/json.h"
#include "common/memory.h"

#define KEY_SIZE 32
#define SIGNATURE_SIZE 64
#define CIPHER_OVERHEAD 16

struct secret_key {
    uint8_t bytes[KEY_SIZE];
};

struct public_key {
    uint8_t signing[KEY_SIZE], agreement[KEY_SIZE];
};

/* Both of its key pairs are derived from the one secret. */
struct identity {
    struct secret_key secret;
    struct public_key public;
};

static inline void secret_key_wipe(struct secret_key *key)
{
    explicit_bzero(key, sizeof(*key));
}

static inline void identity_wipe(struct identity *identity)
{
    secret_key_wipe(&identity->secret);
}

static inline bool public_key_equal(const struct public_key *a, const struct public_key *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* Fills in the public half. */
void identity_complete(struct identity *identity);
void identity_generate(struct identity *ret);

/* SHA-256 of both, one after the other. */
void crypto_digest(struct bytes first, struct bytes second, uint8_t ret[static SHA256_SIZE]);
void crypto_derive(const struct secret_key *key, struct bytes purpose, struct secret_key *ret);
void crypto_sign(const struct identity *signer, const uint8_t digest[static SHA256_SIZE],
                 uint8_t ret[static SIGNATURE_SIZE]);
bool crypto_verify(const struct public_key *signer, const uint8_t digest[static SHA256_SIZE],
                   const uint8_t signature[static SIGNATURE_SIZE]);
/* The secret that both sides arrive at. -EBADMSG for a degenerate key. */
int crypto_agree(const struct identity *own, const uint8_t other[static KEY_SIZE],
                 struct secret_key *ret);
/* These work in place. The nonce is fixed, so a key must be derived for each message. */
void crypto_encrypt(const struct secret_key *key, struct buffer *message);
int crypto_decrypt(const struct secret_key *key, struct buffer *message);

/* Keys and digests as members of a JSON object. Reading fails unless the size is exact. */
void json_set_hex(json_t *object, const char *name, const void *data, size_t size);
bool json_get_hex(const json_t *object, const char *name, void *ret, size_t size);
