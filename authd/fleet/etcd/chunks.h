/*
 * Content too large for one etcd transaction. Its chunks mean nothing until the header that has
 * their digest is stored, in one step, so a change of any size is atomic.
 */
#pragma once

#include "authd/fleet/format/envelope.h"

/* All three do nothing for inline content. */
int chunks_store(const struct envelope *envelope, struct bytes content, struct error *error);
int chunks_fetch(const struct envelope *envelope, struct buffer *content, struct error *error);
void chunks_discard(const struct envelope *envelope);
