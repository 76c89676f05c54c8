#include "authd/upstream/ldap/entry.h"

#include <stdio.h>

#include "common/settings/ldap.h"
#include "common/text.h"

#define BY_ID MANAGED_BY_LDAP " id "
#define BY_DN MANAGED_BY_LDAP " dn "

int ldap_entry_identity(const json_t *entry, struct upstream_identity *ret, struct error *error)
{
    const char *name = json_text(entry, "name"), *id = json_text(entry, "id");

    *ret = (struct upstream_identity){
        .managed_by = MANAGED_BY_LDAP,
        .full_name = json_text(entry, "full_name"),
        .email = json_text(entry, "email"),
        .shell = json_text(entry, "shell"),
        .home = json_text(entry, "home"),
        .uid = json_text(entry, "uid"),
        .disabled = json_flag(entry, "disabled"),
        .mappings = &ldap_settings.mappings,
        .role_keys = json_object_get(entry, "groups"),
        .group_keys = json_object_get(entry, "groups"),
    };
    if (!name)
        return error_set(error, -EINVAL, "it has no %s", ldap_settings.name_attribute);
    text_copy(ret->name, sizeof(ret->name), name);
    text_fold(ret->name);

    int size = snprintf(ret->external_id, sizeof(ret->external_id), "%s%s", id ? BY_ID : BY_DN,
                        id ?: json_text(entry, "dn") ?: "");
    if (!id)
        text_fold(ret->external_id);
    if ((size_t)size >= sizeof(ret->external_id) || check_prose(ret->external_id))
        return error_set(error, -EINVAL, "its %s is too long, or has a control character",
                         id ? ldap_settings.id_attribute : "DN");
    return 0;
}

const char *ldap_entry_id(const char *external_id)
{
    return external_id ? text_after(external_id, BY_ID) : NULL;
}
