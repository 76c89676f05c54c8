/*
 * The policy as one document: what `policy apply` reads and `policy export` writes. It has a
 * section for each kind with TRAIT_POLICY. What an upstream or an elevation made is theirs to keep,
 * and is neither exported nor pruned.
 */
#pragma once

#include "authd/write/write.h"

#define POLICY_VERSION 1

/* Makes the changes that the document asks for, and adds to `warnings` what may surprise. */
int policy_document_put(struct write *write, const json_t *document, bool prune, json_t *warnings,
                        struct error *error);
