/*
 * Which names and IDs of this host an import may take. Root runs the import, but somebody else may
 * have written the file: a row named `sudo` would match %sudo in sudoers, and a row with a local
 * admin's name would replace that password.
 */
#pragma once

#include "authd/model/model.h"
#include "common/json.h"

struct import_origin {
    bool foreign_users, foreign_groups; /* the entries are not from this host's own files */
    json_t *allowed;                    /* the names that root exempts, or NULL */
    json_t *local_users;                /* /etc/passwd, by folded name */
    json_t *local_gids, *local_groups;  /* /etc/group: gids by name, and names by gid */
};

/* Reads the local files. */
int import_origin_load(struct import_origin *origin, struct error *error);
void import_origin_free(struct import_origin *origin);

/* Whether a new user or group repeats an entry of this host's own files. */
bool import_origin_is_own(const struct import_origin *origin, const struct record *record);
/* Whether root has named it with --allow-local. */
bool import_origin_is_allowed(const struct import_origin *origin, const char *name);
int import_origin_vet(const struct import_origin *origin, const struct model *model,
                      const struct record *record, struct error *error);
