/*
 * Making models. One thread at a time does: start-up, then the writer. Drafts form a chain, which
 * is published from its oldest end or discarded from its newest. Nothing here validates.
 */
#pragma once

#include "authd/model/model.h"

/* A NULL parent gives an empty draft. */
struct model *draft_new(const struct model *parent);
/* Takes over a record from record_copy() or the like. What it replaces stays valid meanwhile. */
void draft_put(struct model *draft, struct record *record);
void draft_delete(struct model *draft, symbol key);
/* Takes over both sets, in place of the parent's. At most once for a draft. */
void draft_set_blocked(struct model *draft, struct blocked blocked);
void draft_discard(struct model *draft);
/* Makes the draft what model_acquire() gives. Its parent has the current records, if any. */
void draft_publish(struct model *draft);

/*
 * Publishes the current records anew with that time, which later models keep; 0 for never. Any
 * thread may call: it waits for no write, so a busy writer or a full disk locks nobody out.
 */
void model_block_all_from(int64_t time);
