#include "authd/fleet/etcd/chunks.h"

#include <sys/param.h>

#include "authd/fleet/etcd/client.h"
#include "authd/fleet/format/paths.h"

/* A third of what etcd takes in a request by default. */
#define CHUNK_SIZE ((size_t)512 << 10)

static struct path path_of_chunk(const struct envelope *envelope, size_t offset)
{
    return path_format("%s%05zu", path_of_chunks(envelope).text, offset / CHUNK_SIZE);
}

int chunks_store(const struct envelope *envelope, struct bytes content, struct error *error)
{
    if (envelope_is_inline(envelope))
        return 0;

    for (size_t offset = 0; offset < content.size; offset += CHUNK_SIZE) {
        CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
        struct bytes chunk = {(const char *)content.data + offset,
                              MIN(CHUNK_SIZE, content.size - offset)};

        etcd_put(&txn, path_of_chunk(envelope, offset).text, chunk);
        int r = etcd_commit(&txn, error);
        if (r < 0)
            return r;
    }
    return 0;
}

int chunks_fetch(const struct envelope *envelope, struct buffer *content, struct error *error)
{
    while (content->size < envelope->size) {
        CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
        struct path path = path_of_chunk(envelope, content->size);

        etcd_get(&txn, path.text);
        int r = etcd_commit(&txn, error);
        if (r < 0)
            return r;

        const struct etcd_item *chunk = etcd_items_find(&txn.found, path.text);
        if (!chunk)
            return error_set(error, -ENODATA, "its part %s is missing", path.text);
        if (chunk->value.size != MIN(CHUNK_SIZE, envelope->size - content->size))
            return error_set(error, -EBADMSG, "its part %s was altered", path.text);
        buffer_append(content, chunk->value.data, chunk->value.size);
    }
    return 0;
}

void chunks_discard(const struct envelope *envelope)
{
    if (!envelope_is_inline(envelope))
        etcd_discard_folder(path_of_chunks(envelope).text);
}
