/* The edit that brings the accounts in line with a complete list of the directory's users. */
#pragma once

#include "authd/write/write.h"

struct ldap_merge {
    const json_t *entries;
    bool rebind; /* an account whose entry is gone goes to the entry that has its name */
    bool force;  /* even if no account's entry is there */
    /* Whether a sign-in has brought later news of this user than `entries` has. */
    bool (*is_outdated)(const char *name);
    /* Gets {users, added, updated, disabled, skipped, remarks}; both lists hold {dn, reason}. */
    json_t *report;
};

/* The context of both is a struct ldap_merge. */
int ldap_merge_edit(struct write *write, void *context, struct error *error);
int ldap_merge_review(struct write *write, void *context, struct error *error);
