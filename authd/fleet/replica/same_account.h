/*
 * Whether a fleet's user or group is the local account that has its name and ID.
 *
 * The two being equal does not show it. Whoever writes the row `rescue,4001` into a spreadsheet, or
 * that uidNumber into a directory, would replace the password of a member's own admin rescue:4001,
 * whom the controller that takes the row knows nothing of.
 */
#pragma once

#include "authd/write/write.h"
#include "lib/nss_map.h"

/*
 * Notes that a record may stand for the local account of its name and ID on every host. The note
 * can outlive the record, since no other is ever given that ID.
 */
void same_account_declare(struct write *write, const struct record *record);
/* The record may be NULL. */
bool record_is_same_account_note(const struct record *record);

/* What this host has been using, whether it was declared or not. The first release declared none.
 */
struct accounts_in_use {
    json_t *taken_over;   /* its keys are NAME:UID */
    struct nss_map shown; /* without data if it cannot be read */
};

struct accounts_in_use accounts_in_use_read(void);
void accounts_in_use_free(struct accounts_in_use *in_use);

/* For a user or group that has both the name and the ID of a local one. */
bool is_same_account(const struct model *model, const struct accounts_in_use *in_use,
                     const struct record *record);
