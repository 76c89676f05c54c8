/*
 * Whether a fleet's user or group is the local account that has its name and ID.
 *
 * The two being equal does not show it. Whoever writes the row `rescue,4001` into a spreadsheet, or
 * that uidNumber into a directory, would replace the password of a member's own admin rescue:4001,
 * whom the controller that takes the row knows nothing of.
 */
#pragma once

#include "authd/write/write.h"

/*
 * Notes that a record may stand for the local account of its name and ID on every host. The note
 * can outlive the record, since no other is ever given that ID.
 */
void same_account_declare(struct write *write, const struct record *record);
/* The record may be NULL. */
bool record_is_same_account_note(const struct record *record);

/*
 * The first release declared nothing, so a host also keeps the local accounts that it was using
 * when it created its fleet, or when this version first started in one. That list never grows: a
 * line in /etc/rbac/taken-over says nothing about a namesake that arrives later, as with a join.
 */
int kept_accounts_store(struct error *error);
int kept_accounts_clear(struct error *error);
/* At the start, before nss.map is replaced: stores the list unless there is one. */
void kept_accounts_load(void);
/* A new reference. */
json_t *kept_accounts_read(void);

/* For a user or group that has both the name and the ID of a local one. */
bool is_same_account(const struct model *model, const json_t *kept, const struct record *record);
