/*
 * The content of a change or a snapshot, once decrypted:
 *
 *   payload   a JSON object, NUL, items
 *   item      u8 action, u8 kind, u32 size (big-endian), then record_encode() or a key's text
 *
 * The object's `format` is that of the newest item. rbac-fleet(5) has the rest.
 */
#pragma once

#include "authd/model/model.h"
#include "common/json.h"
#include "common/memory.h"

/* One of the two is set; or neither, for deleting what this host never heard of. */
struct payload_item {
    struct record *put; /* the caller frees it */
    symbol deleted;
};

void payload_begin(struct buffer *payload, const json_t *preamble);
void payload_put(struct buffer *payload, const struct record *record);
void payload_delete(struct buffer *payload, symbol key);
void payload_put_all(struct buffer *payload, const struct model *model);

/* Both fail with -EBADMSG, and the reason NEWER_FORMAT if a newer version wrote it. */
int payload_open(struct bytes payload, json_t **ret_preamble, struct bytes *ret_items,
                 struct error *error);
/* Takes one item off the front: 1, or 0 at the end. Interns. */
int payload_next(struct bytes *items, struct payload_item *ret, struct error *error);

/* The member `format` of a report, a request or a preamble; 1 if there is no sensible one. */
int format_stated_in(const json_t *object);
