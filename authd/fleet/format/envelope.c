#include "authd/fleet/format/envelope.h"

#include <endian.h>
#include <stddef.h>

#include "common/file.h"
#include "common/timestamp.h"

#define MAGIC "RF"
#define FORMAT 1
#define MAX_CONTENT_SIZE (UINT64_C(4) << 30)

/* Numbers are big-endian. */
struct __attribute__((packed)) stored_header {
    char magic[2];
    uint8_t format, type;
    uint8_t fleet[FLEET_ID_SIZE];
    uint64_t revision, volume, time;
    uint8_t link[SHA256_SIZE];
    uint64_t key_since;
    uint8_t key_fingerprint[16];
    uint8_t salt[KEY_SIZE];
    struct public_key signer;
    uint64_t size; /* the content's key is derived from all that precedes this */
    uint8_t content_digest[SHA256_SIZE];
    uint8_t signature[SIGNATURE_SIZE];
};

_Static_assert(sizeof(struct stored_header) == ENVELOPE_HEADER_SIZE, "the stored format is fixed");

#define COPY(target, source) memcpy(target, source, sizeof(target))

static struct stored_header pack(const struct envelope *envelope)
{
    struct stored_header header = {
        .format = FORMAT,
        .type = (uint8_t)envelope->type,
        .revision = htobe64(envelope->revision),
        .volume = htobe64(envelope->volume),
        .time = htobe64((uint64_t)envelope->time),
        .key_since = htobe64(envelope->key_id.since),
        .signer = envelope->signer,
        .size = htobe64(envelope->size),
    };

    COPY(header.magic, MAGIC);
    COPY(header.fleet, envelope->fleet);
    COPY(header.link, envelope->link);
    COPY(header.key_fingerprint, envelope->key_id.fingerprint);
    COPY(header.salt, envelope->salt);
    COPY(header.content_digest, envelope->content_digest);
    COPY(header.signature, envelope->signature);
    return header;
}

static struct envelope unpack(const struct stored_header *header)
{
    struct envelope envelope = {
        .type = header->type,
        .revision = be64toh(header->revision),
        .volume = be64toh(header->volume),
        .time = (int64_t)be64toh(header->time),
        .key_id.since = be64toh(header->key_since),
        .signer = header->signer,
        .size = be64toh(header->size),
    };

    COPY(envelope.fleet, header->fleet);
    COPY(envelope.link, header->link);
    COPY(envelope.key_id.fingerprint, header->key_fingerprint);
    COPY(envelope.salt, header->salt);
    COPY(envelope.content_digest, header->content_digest);
    COPY(envelope.signature, header->signature);
    return envelope;
}

/* Of the path and the first `size` bytes of the header. */
static void digest_header(const struct envelope *envelope, const char *path, size_t size,
                          uint8_t ret[static SHA256_SIZE])
{
    struct stored_header header = pack(envelope);

    crypto_digest((struct bytes){path, strlen(path) + 1}, (struct bytes){&header, size}, ret);
}

static void derive_content_key(const struct envelope *envelope, const char *path,
                               const struct secret_key *key, struct secret_key *ret)
{
    uint8_t context[SHA256_SIZE];

    digest_header(envelope, path, offsetof(struct stored_header, size), context);
    crypto_derive(key, (struct bytes){context, sizeof(context)}, ret);
}

static void seal_salted(struct envelope *envelope, const char *path, const struct identity *signer,
                        const struct secret_key *key, struct buffer *content)
{
    envelope->time = timestamp_now();
    envelope->signer = signer->public;
    if (key) {
        CLEANUP(secret_key_wipe) struct secret_key content_key = {0};
        derive_content_key(envelope, path, key, &content_key);
        crypto_encrypt(&content_key, content);
    }
    envelope->size = content->size;
    crypto_digest(buffer_bytes(content), bytes_of_text(""), envelope->content_digest);
    digest_header(envelope, path, offsetof(struct stored_header, signature), envelope->digest);
    crypto_sign(signer, envelope->digest, envelope->signature);
}

void envelope_seal(struct envelope *envelope, const char *path, const struct identity *signer,
                   const struct secret_key *key, struct buffer *content)
{
    random_bytes(envelope->salt, sizeof(envelope->salt));
    seal_salted(envelope, path, signer, key, content);
}

int envelope_seal_for(struct envelope *envelope, const char *path, const struct identity *signer,
                      const struct public_key *reader, struct buffer *content,
                      struct secret_key *ret_key)
{
    CLEANUP(identity_wipe) struct identity ephemeral = {0};

    identity_generate(&ephemeral);
    int r = crypto_agree(&ephemeral, reader->agreement, ret_key);
    if (r < 0)
        return r;
    /* The public half of the ephemeral key is as good a salt as any. */
    COPY(envelope->salt, ephemeral.public.agreement);
    seal_salted(envelope, path, signer, ret_key, content);
    return 0;
}

int envelope_key_for(const struct envelope *envelope, const struct identity *reader,
                     struct secret_key *ret, struct error *error)
{
    if (crypto_agree(reader, envelope->salt, ret) < 0)
        return error_set(error, -EBADMSG, "it is not encrypted for this host");
    return 0;
}

void envelope_write(const struct envelope *envelope, struct bytes content, struct buffer *ret)
{
    struct stored_header header = pack(envelope);

    buffer_append(ret, &header, sizeof(header));
    if (envelope_is_inline(envelope))
        buffer_append(ret, content.data, content.size);
}

int envelope_read(struct bytes value, const char *path, const uint8_t fleet[static FLEET_ID_SIZE],
                  struct envelope *ret, struct buffer *ret_content, struct error *error)
{
    struct stored_header header;

    if (value.size < sizeof(header) || memcmp(value.data, MAGIC, sizeof(header.magic)) != 0)
        return error_set(error, -EBADMSG, "it is not a sealed value");
    memcpy(&header, value.data, sizeof(header));
    /* No signature vouches for this number, so it is no proof of a newer version. */
    if (header.format != FORMAT)
        return error_set(error, -EBADMSG,
                         "it was altered, or written by a newer version of pam-rbac: it has "
                         "envelope format %u, and this version reads format %u",
                         header.format, FORMAT);

    struct envelope envelope = unpack(&header);
    size_t inline_size = envelope_is_inline(&envelope) ? envelope.size : 0;
    if (envelope.size > MAX_CONTENT_SIZE || value.size != sizeof(header) + inline_size ||
        envelope.revision > INT64_MAX || envelope.time < 0 || envelope.time > TIMESTAMP_MAX)
        return error_set(error, -EBADMSG, "its header is damaged");
    digest_header(&envelope, path, offsetof(struct stored_header, signature), envelope.digest);
    if (!crypto_verify(&envelope.signer, envelope.digest, envelope.signature))
        return error_set(error, -EBADMSG,
                         "its signature is wrong: it was altered, or copied from another key");
    if (memcmp(envelope.fleet, fleet, FLEET_ID_SIZE) != 0)
        return error_set_reason(error, -EBADMSG, ENVELOPE_FOREIGN, "it belongs to another fleet");

    buffer_append(ret_content, (const char *)value.data + sizeof(header), inline_size);
    *ret = envelope;
    return 0;
}

int envelope_open(const struct envelope *envelope, const char *path, const struct secret_key *key,
                  struct buffer *content, struct error *error)
{
    CLEANUP(secret_key_wipe) struct secret_key content_key = {0};
    uint8_t digest[SHA256_SIZE];

    crypto_digest(buffer_bytes(content), bytes_of_text(""), digest);
    if (memcmp(digest, envelope->content_digest, sizeof(digest)) != 0)
        return error_set(error, -EBADMSG, "its content was altered");
    if (!key)
        return 0;
    derive_content_key(envelope, path, key, &content_key);
    if (crypto_decrypt(&content_key, content) < 0)
        return error_set(error, -EBADMSG, "it is encrypted with another key");
    return 0;
}

struct key_id key_id_of(const struct secret_key *key, uint64_t since)
{
    struct key_id id = {.since = since};
    struct secret_key derived;

    crypto_derive(key, bytes_of_text("fingerprint"), &derived);
    COPY(id.fingerprint, derived.bytes);
    return id;
}

bool key_id_names(const struct key_id *id, const struct secret_key *key)
{
    struct key_id actual = key_id_of(key, id->since);

    return memcmp(actual.fingerprint, id->fingerprint, sizeof(id->fingerprint)) == 0;
}
