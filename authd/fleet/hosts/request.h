/*
 * Requests to a controller, through etcd. Each is encrypted for one controller, which claims it by
 * deleting it. The sender withdraws one that stays unclaimed in the same way before it tries the
 * next controller, so a request runs at most once. Only that controller can know the reply's key.
 */
#pragma once

#include "authd/fleet/etcd/client.h"
#include "authd/fleet/replica/replica.h"

/* How far a request's time may be from the controller's, in seconds. */
#define REQUEST_LIFETIME 300

/*
 * Asks as `sender`, which need not have joined. `ret_revision` is the controller's afterwards, and
 * is set for a refusal too. Returns what the operation did.
 */
int request_send(const struct replica *sender, const char *operation, const json_t *arguments,
                 json_t **ret_result, uint64_t *ret_revision, struct error *error);
/* Whether some request_send() was waiting for this. */
bool request_take_reply(const struct etcd_item *item);

/* Seals `message` at `path`: for `reader`, setting `key`; or if that is NULL, with `key`. */
int message_seal(const struct replica *sender, const char *path, const json_t *message,
                 const struct public_key *reader, struct secret_key *key, struct buffer *ret,
                 struct error *error);
