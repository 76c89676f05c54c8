/* What the rest of the daemon tells the audit log. No field may hold a secret. */
#pragma once

#include "authd/store/store.h"
#include "common/json.h"

/* Who acted, and through which request. Any text may be NULL. */
struct audit_origin {
    const char *actor;  /* "root", "alice", "service:wiki", "uid:1000" or "rbac-authd" */
    int64_t uid;        /* of the peer, or -1 */
    const char *action; /* the operation's name, such as "user.add" */
    const char *permission, *source, *request_id;
    const char *login_user; /* who logged in, and then became root */
};

enum audit_outcome {
    AUDIT_SUCCESS,
    AUDIT_DENIED,
    AUDIT_FAILED,
};

struct audit_event {
    struct audit_origin origin;
    enum audit_outcome outcome;
    const char *tenant; /* NULL if host-wide */
    const char *target; /* "user:alice", "role:operator", a query's subject */
    const char *resource, *reason;
    const json_t *before, *after;
    const json_t *details; /* an object with whatever else is worth keeping */
    /* Anyone with an account can begin and end sessions at will, so that counts as no change. */
    bool of_session;
};

/* For an event that changes nothing. Never waits for the disk; a flood is counted instead. */
void audit_record(const struct audit_event *event);
/* The same for a query's verdict; drops an allowed one unless a setting asks for it. Hot path. */
void audit_query(const struct audit_event *event);

/* The events of one write, which the write path commits with it. NULL is an empty batch. */
struct audit_batch;

/* Copies the event. A NULL batch is created. */
void audit_batch_add(struct audit_batch **batch, const struct audit_event *event);
/* Appends to the chain. Runs again if the transaction does. */
int audit_batch_store(struct audit_batch *batch, struct store_txn *txn);
/* After the commit: to the journal or syslog, and to followers. */
void audit_batch_announce(struct audit_batch *batch);
void audit_batch_free(struct audit_batch *batch);

/* After store_open(), and before store_close(), which flushes what is waiting. */
int audit_start(struct error *error);
void audit_stop(void);
/* Adds the log's counters and warnings to the daemon's status. */
void audit_report(json_t *status);
