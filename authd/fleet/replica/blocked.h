/*
 * Where one host departs from the fleet's records. It withholds a user or group whose name or ID
 * is a different account's in /etc/passwd or /etc/group, since that would hand over the account's
 * files and rights. And root may stop a user here alone. Neither kind of user is let in.
 */
#pragma once

#include "authd/write/write.h"

/* Before writer_start(). */
int overlay_load(struct error *error);
/* A host that is in no fleet has no overlay. Takes effect with the next map. */
void overlay_enable(bool enable);
/* On the writer's thread. */
void overlay_compute(const struct model *model);
/* Computes it anew and publishes it, without a change to the records. */
int overlay_refresh(struct error *error);
/* The same, if the local files have changed. */
void overlay_notice_local_changes(void);

int overlay_set_stop(const char *user, bool stop, const struct audit_origin *origin,
                     struct error *error);
/* On leaving: those stopped become disabled. */
void overlay_dissolve(struct write *write);

/* New lists: of at most `limit` "user:NAME" and the like; and of names. */
json_t *overlay_withheld(size_t limit);
json_t *overlay_stopped(void);
