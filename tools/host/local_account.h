/* What this host's own files still hold of a user. */
#pragma once

#include "common/json.h"

/* The accounts of /etc/passwd, as {NAME: UID}. */
json_t *local_users(void);
/* Those of them that pam_rbac.so keeps from the local files. `state_dir` may be NULL. */
json_t *local_users_taken_over(const char *state_dir);

/* Warns of each local account that has the name with capitals, and so is not ours to close. */
void local_spellings_print(const char *name);
/* Adds `local` to the reply to a user's deletion, if anything is left on this host. */
void local_remains_find(const char *name, json_t *reply);
/* Says what that is, and what to do about it. */
void local_remains_print(const char *name, const json_t *reply);

/* Takes a name off the list of accounts that were taken over. Returns how many lines had it. */
int local_account_release(const char *name, struct error *error);
