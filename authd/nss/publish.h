/*
 * Keeps STATE_DIR/nss.map equal to the model. The new map is written before the store commits and
 * renamed into place after it, so a full disk fails the write instead of leaving NSS stale.
 */
#pragma once

#include "authd/model/model.h"
#include "common/error.h"

struct nss_staged;

/* Whether a change to one record (either side may be NULL) can alter the map. */
bool nss_affected_by(const struct record *before, const struct record *after);
/* Writes and syncs the map of `model` under another name. One is staged at a time. */
int nss_stage(const struct model *model, struct nss_staged **ret, struct error *error);
/* Puts it in place, and tells the readers of the old one. */
int nss_install(struct nss_staged *staged, struct error *error);
/* Removes the file unless it was installed. */
void nss_staged_free(struct nss_staged *staged);
DEFINE_CLEANUP(struct nss_staged *, nss_staged_free)

/* At start: finishes what a crash interrupted, and publishes unless the map is right already. */
int nss_start(const struct model *model, struct error *error);
/* Compares the published map with the model, and names the first difference. */
int nss_verify(const struct model *model, struct error *error);
