/* Copying the directory's users: when a bridge comes, at intervals, and on request. */
#pragma once

#include "authd/audit/event.h"

struct sync_request {
    struct audit_origin origin;
    bool dry_run, rebind, force;
};

int ldap_sync_start(struct error *error);
/* Gives the report of ldap_merge.h, with `server` and `time`. A failure changes nothing. */
int ldap_sync(const struct sync_request *request, json_t **ret_report, struct error *error);
/* Keeps a sync that is under way from undoing what a sign-in has just learned about this user. */
void ldap_sync_pass_over(const char *name);
/* {syncs, failures, last?: the last report without its lists, failure?: why the latest failed} */
json_t *ldap_sync_state(void);
