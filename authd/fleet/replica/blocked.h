/*
 * The accounts that one host of a fleet blocks. It withholds a user or group whose name or ID
 * is a different account's in /etc/passwd or /etc/group, since that would hand over the account's
 * files and rights. And root may stop a user here alone. Neither kind of user is let in.
 */
#pragma once

#include "authd/write/write.h"

/* Before writer_start(). */
int blocked_load(struct error *error);
/* A host that is in no fleet blocks nobody. Takes effect with the next map. */
void blocked_enable(bool enable);
/* On the writer's thread: makes them part of the draft. */
void blocked_compute(struct model *draft);
/* Computes and publishes them anew, without a change to the records. */
int blocked_refresh(struct error *error);
/* The same, if the local files have changed. */
void blocked_notice_local_changes(void);

int blocked_set_stop(const char *user, bool stop, const struct audit_origin *origin,
                     struct error *error);
/* On leaving: those stopped become disabled. */
void blocked_disable_stopped(struct write *write);

/* New lists: of at most `limit` "user:NAME" and the like; and of names. */
json_t *blocked_list_withheld(size_t limit);
json_t *blocked_list_stopped(void);
