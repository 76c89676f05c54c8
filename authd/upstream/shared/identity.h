/* What an upstream says about one person. The texts are borrowed, and not vetted yet. */
#pragma once

#include "common/json.h"
#include "common/names.h"
#include "common/settings/mapping.h"

#define MANAGED_BY_LDAP "ldap"
#define MANAGED_BY_OIDC "oidc"
#define EXTERNAL_ID_SIZE 1025

struct upstream_identity {
    const char *managed_by;
    char external_id[EXTERNAL_ID_SIZE];
    char name[2 * NAME_MAX_SIZE]; /* in lower case; one that was cut off is still too long */
    const char *full_name, *email, *shell, *home;
    const char *uid; /* in decimal */
    bool disabled;

    const struct mappings *mappings;
    const json_t *role_keys, *group_keys; /* lists of what the mappings may name */
    int64_t until;                        /* when the mapped rights lapse, or 0 */
};
