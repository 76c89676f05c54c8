/*
 * The form of every value that a fleet keeps in etcd: a signed header, then the content.
 *
 * The signature covers the value's path and the content's digest, so a value can be neither
 * altered nor moved. Each content is encrypted under a key of its own, derived from the path and
 * the header, so it cannot be lifted into another envelope either. An envelope proves who signed
 * it; whether that signer may is for its reader to decide. rbac-fleet(5) specifies the bytes.
 */
#pragma once

#include "authd/fleet/format/crypto.h"

#define FLEET_ID_SIZE 16
#define ENVELOPE_HEADER_SIZE 300
/* Larger content is stored apart from its header, in chunks. */
#define ENVELOPE_INLINE_MAX (64 << 10)
/* The reason with which envelope_read() refuses a sound value of another fleet. */
#define ENVELOPE_FOREIGN "other_fleet"

enum envelope_type {
    ENVELOPE_CHANGE = 1,
    ENVELOPE_SNAPSHOT = 2,
    ENVELOPE_CONTROLLER_LIST = 3,
    ENVELOPE_GRANT = 4,
    ENVELOPE_REPORT = 5,
    ENVELOPE_REQUEST = 6,
    ENVELOPE_REPLY = 7,
};

/* Names a fleet key without giving it away. */
struct key_id {
    uint64_t since; /* the revision that brought it in */
    uint8_t fingerprint[16];
};

struct envelope {
    enum envelope_type type;
    uint8_t fleet[FLEET_ID_SIZE];
    uint64_t revision;
    uint64_t volume; /* bytes of all changes up to that revision */
    /* The digest of a change's predecessor, or of the last change that a snapshot includes. */
    uint8_t link[SHA256_SIZE];
    struct key_id key_id;

    /* Set by sealing. */
    int64_t time;
    uint8_t salt[KEY_SIZE];
    struct public_key signer;
    uint64_t size;
    uint8_t content_digest[SHA256_SIZE];
    uint8_t signature[SIGNATURE_SIZE];
    uint8_t digest[SHA256_SIZE]; /* what was signed; not stored */
};

static inline bool envelope_is_inline(const struct envelope *envelope)
{
    return envelope->type != ENVELOPE_SNAPSHOT && envelope->size <= ENVELOPE_INLINE_MAX;
}

/* Encrypts `content` in place, unless `key` is NULL, and signs. */
void envelope_seal(struct envelope *envelope, const char *path, const struct identity *signer,
                   const struct secret_key *key, struct buffer *content);
/* The same for one reader. `ret_key` is the secret now shared with it, for a reply. */
int envelope_seal_for(struct envelope *envelope, const char *path, const struct identity *signer,
                      const struct public_key *reader, struct buffer *content,
                      struct secret_key *ret_key);
/* The key for envelope_open() on what was sealed for `reader`. */
int envelope_key_for(const struct envelope *envelope, const struct identity *reader,
                     struct secret_key *ret, struct error *error);

/* Appends the header, and the content if it is inline. */
void envelope_write(const struct envelope *envelope, struct bytes content, struct buffer *ret);
/* Checks the form, the fleet and the signature. Appends inline content to `ret_content`. */
int envelope_read(struct bytes value, const char *path, const uint8_t fleet[static FLEET_ID_SIZE],
                  struct envelope *ret, struct buffer *ret_content, struct error *error);
/* Checks `content` against the header, and decrypts it in place unless `key` is NULL. */
int envelope_open(const struct envelope *envelope, const char *path, const struct secret_key *key,
                  struct buffer *content, struct error *error);

struct key_id key_id_of(const struct secret_key *key, uint64_t since);
bool key_id_names(const struct key_id *id, const struct secret_key *key);
