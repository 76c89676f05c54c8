#include "authd/fleet/format/payload.h"

#include <endian.h>
#include <sys/param.h>

#include "authd/model/schema.h"
#include "authd/store/store.h"

enum action {
    ACTION_PUT = 1,
    ACTION_DELETE = 2,
};

struct __attribute__((packed)) item_header {
    uint8_t action, kind;
    uint32_t size;
};

int format_stated_in(const json_t *object)
{
    return (int)MIN(MAX(json_number(object, "format"), 1), INT32_MAX);
}

void payload_begin(struct buffer *payload, const json_t *preamble)
{
    char *text = json_dumps(preamble, JSON_COMPACT);

    buffer_append(payload, text, strlen(text) + 1);
    free_wiped(text);
}

void payload_put(struct buffer *payload, const struct record *record)
{
    struct item_header header = {ACTION_PUT, (uint8_t)record->kind, 0};
    size_t start = payload->size;

    buffer_append(payload, &header, sizeof(header));
    record_encode(record, payload);
    header.size = htobe32((uint32_t)(payload->size - start - sizeof(header)));
    memcpy(payload->data + start, &header, sizeof(header));
}

void payload_delete(struct buffer *payload, symbol key)
{
    struct bytes text = bytes_of_text(symbol_text(key));
    struct item_header header = {ACTION_DELETE, (uint8_t)symbol_kind(key),
                                 htobe32((uint32_t)text.size)};

    buffer_append(payload, &header, sizeof(header));
    buffer_append(payload, text.data, text.size);
}

void payload_put_all(struct buffer *payload, const struct model *model)
{
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++)
        MODEL_EACH (model, kind, struct record, record)
            payload_put(payload, record);
}

static int unreadable(struct error *error)
{
    return error_set(error, -EBADMSG, "its content is malformed");
}

static int too_new(struct error *error)
{
    return error_set_reason(error, -EBADMSG, NEWER_FORMAT,
                            "it was written by a newer version of pam-rbac: it has an item that "
                            "this version does not know");
}

int payload_open(struct bytes payload, json_t **ret_preamble, struct bytes *ret_items,
                 struct error *error)
{
    size_t size = strnlen(payload.data, payload.size);
    json_auto_t *preamble = json_loadb(payload.data, size, 0, NULL);

    if (size == payload.size || !json_is_object(preamble))
        return unreadable(error);
    if (store_check_format(format_stated_in(preamble), error) < 0)
        return -EBADMSG;
    *ret_preamble = TAKE(preamble);
    *ret_items = (struct bytes){(const char *)payload.data + size + 1, payload.size - size - 1};
    return 0;
}

int payload_next(struct bytes *items, struct payload_item *ret, struct error *error)
{
    struct item_header header;

    if (items->size == 0)
        return 0;
    if (items->size < sizeof(header))
        return unreadable(error);
    memcpy(&header, items->data, sizeof(header));

    struct bytes body = {(const char *)items->data + sizeof(header), be32toh(header.size)};
    if (body.size > items->size - sizeof(header) || header.kind == 0 || header.action == 0)
        return unreadable(error);
    if (!schema_of(header.kind) || header.action > ACTION_DELETE)
        return too_new(error);
    items->data = (const char *)body.data + body.size;
    items->size -= sizeof(header) + body.size;

    *ret = (struct payload_item){0};
    if (header.action == ACTION_PUT) {
        int r = record_decode(header.kind, body, &ret->put);
        return r >= 0 ? 1 : r == -EPROTONOSUPPORT ? too_new(error) : unreadable(error);
    }
    if (memchr(body.data, '\0', body.size))
        return unreadable(error);
    ret->deleted = symbol_find_sized(header.kind, body.data, body.size);
    return 1;
}
