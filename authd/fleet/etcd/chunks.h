/*
 * Content too large for one etcd transaction. Its parts mean nothing until the header that has
 * their digest is stored, in one step, so a change of any size is atomic.
 */
#pragma once

#include "authd/fleet/format/envelope.h"

/* All three do nothing for inline content. */
int parts_store(const struct envelope *envelope, struct bytes content, struct error *error);
int parts_fetch(const struct envelope *envelope, struct buffer *content, struct error *error);
void parts_discard(const struct envelope *envelope);
