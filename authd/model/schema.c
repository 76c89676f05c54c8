#include "authd/model/schema.h"

#include "common/text.h"

static const char *check_tenant_or_every(const char *text)
{
    return text_equal(text, "*") ? NULL : check_label(text);
}

/* AT() takes the record's type from RECORD, which each table defines. */
#define AT(member, type) #member, type, offsetof(struct RECORD, member)
#define MANAGED_BY "source", FIELD_TEXT, offsetof(struct RECORD, managed_by)
#define NAME(kind, checker) .names = (kind), .check = (checker)
#define KEY (FIELD_REQUIRED | FIELD_IDENTIFIES)
#define FOLDED_REFERENCE (FIELD_FOLDED | FIELD_REFERS)

#define RECORD tenant
static const struct field tenant_fields[] = {
    {AT(name, FIELD_NAME), KEY | FIELD_FOLDED, NAME(KIND_TENANT, check_label)},
    {AT(single_role, FIELD_FLAG), .flags = 0},
    {AT(description, FIELD_TEXT), .check = check_prose},
    {AT(created, FIELD_TIME), .flags = FIELD_HIDDEN},
};

#undef RECORD
#define RECORD role
static const struct field role_fields[] = {
    {AT(name, FIELD_NAME), KEY | FIELD_FOLDED, NAME(KIND_ROLE, check_label)},
    {AT(tenant, FIELD_NAME), FIELD_IDENTIFIES | FOLDED_REFERENCE, NAME(KIND_TENANT, check_label)},
    {AT(description, FIELD_TEXT), .check = check_prose},
    {AT(scoped, FIELD_FLAG), .flags = 0},
    {AT(system, FIELD_FLAG), .flags = 0},
    {AT(require_totp, FIELD_FLAG), .flags = 0},
    {AT(inherits, FIELD_NAMES), FOLDED_REFERENCE, NAME(KIND_ROLE, check_label)},
    {AT(permissions, FIELD_NAMES), NAME(KIND_PERMISSION, check_pattern)},
};

#undef RECORD
#define RECORD permission
static const struct field permission_fields[] = {
    {AT(name, FIELD_NAME), KEY, NAME(KIND_PERMISSION, check_permission)},
    {AT(description, FIELD_TEXT), .check = check_prose},
    {AT(default_roles, FIELD_NAMES), FOLDED_REFERENCE, NAME(KIND_ROLE, check_label)},
};

#undef RECORD
#define RECORD user
static const struct field user_fields[] = {
    {AT(name, FIELD_NAME), KEY | FIELD_FOLDED, NAME(KIND_USER, check_account_name)},
    {AT(uid, FIELD_ID), .flags = 0},
    {AT(gid, FIELD_ID), .flags = 0},
    {AT(uuid, FIELD_TEXT), .flags = FIELD_MANAGED},
    {AT(full_name, FIELD_TEXT), .check = check_passwd_field},
    {AT(email, FIELD_TEXT), .check = check_email},
    {AT(shell, FIELD_TEXT), .check = check_passwd_path},
    {AT(home, FIELD_TEXT), .check = check_passwd_path},
    {AT(disabled, FIELD_FLAG), .flags = 0},
    {AT(expires, FIELD_TIME), .flags = 0},
    {AT(created, FIELD_TIME), .flags = FIELD_MANAGED},
    {AT(groups, FIELD_NAMES), FIELD_MANAGED | FIELD_REFERS, NAME(KIND_GROUP, check_account_name)},
    {AT(password_hash, FIELD_TEXT), FIELD_SECRET, .check = check_password_hash},
    {AT(password_changed, FIELD_TIME), .flags = FIELD_MANAGED},
    {AT(must_change_password, FIELD_FLAG), .flags = 0},
    {AT(password_min_days, FIELD_NUMBER), .flags = 0},
    {AT(password_max_days, FIELD_NUMBER), .flags = 0},
    {AT(password_warn_days, FIELD_NUMBER), .flags = 0},
    {AT(password_inactive_days, FIELD_NUMBER), .flags = 0},
    {AT(ssh_keys, FIELD_TEXTS), .check = check_ssh_key},
    {AT(totp_secret, FIELD_TEXT), .flags = FIELD_SECRET | FIELD_HIDDEN},
    {AT(totp_pending_secret, FIELD_TEXT), .flags = FIELD_SECRET | FIELD_HIDDEN},
    {AT(recovery_digests, FIELD_TEXTS), .flags = FIELD_SECRET | FIELD_HIDDEN},
    {AT(session_epoch, FIELD_NUMBER), .flags = FIELD_HIDDEN},
    {MANAGED_BY, FIELD_MANAGED, .check = check_label},
    {AT(external_id, FIELD_TEXT), FIELD_MANAGED, .check = check_prose},
    {AT(upstream_disabled, FIELD_FLAG), .flags = FIELD_MANAGED},
    {AT(upstream_groups, FIELD_NAMES), FIELD_MANAGED | FIELD_REFERS,
     NAME(KIND_GROUP, check_account_name)},
    {AT(upstream_until, FIELD_TIME), .flags = FIELD_MANAGED},
    {AT(protected, FIELD_FLAG), .since = 2},
};

#undef RECORD
#define RECORD group
static const struct field group_fields[] = {
    {AT(name, FIELD_NAME), KEY | FIELD_FOLDED, NAME(KIND_GROUP, check_account_name)},
    {AT(gid, FIELD_ID), .flags = 0},
    {AT(description, FIELD_TEXT), .check = check_prose},
};

#undef RECORD
#define RECORD service
static const struct field service_fields[] = {
    {AT(name, FIELD_NAME), KEY | FIELD_FOLDED, NAME(KIND_SERVICE, check_service_name)},
    {AT(uuid, FIELD_TEXT), .flags = FIELD_MANAGED},
    {AT(description, FIELD_TEXT), .check = check_prose},
    {AT(unix_user, FIELD_TEXT), .check = check_passwd_field},
    {AT(disabled, FIELD_FLAG), .flags = 0},
    {AT(namespaces, FIELD_TEXTS), .check = check_namespace},
};

#undef RECORD
#define RECORD assignment
static const struct field assignment_fields[] = {
    {AT(subject, FIELD_SUBJECT), .flags = KEY | FIELD_REFERS},
    {AT(role, FIELD_NAME), KEY | FOLDED_REFERENCE, NAME(KIND_ROLE, check_label)},
    {AT(tenant, FIELD_NAME), FIELD_IDENTIFIES | FOLDED_REFERENCE, NAME(KIND_TENANT, check_label)},
    {AT(until, FIELD_TIME), .flags = 0},
    {AT(eligible, FIELD_FLAG), .flags = 0},
    {MANAGED_BY, FIELD_IDENTIFIES | FIELD_MANAGED, .check = check_label},
    {AT(reason, FIELD_TEXT), .check = check_prose},
};

#undef RECORD
#define RECORD resource
static const struct field resource_fields[] = {
    {AT(name, FIELD_NAME), KEY, NAME(KIND_RESOURCE, check_resource)},
    {AT(tenant, FIELD_NAME), KEY | FOLDED_REFERENCE, NAME(KIND_TENANT, check_label)},
    {AT(parents, FIELD_NAMES), FIELD_REFERS, NAME(KIND_RESOURCE, check_resource)},
};

#undef RECORD
#define RECORD rule
static const struct field rule_fields[] = {
    {"effect", FIELD_EFFECT, offsetof(struct rule, deny), .flags = KEY},
    {AT(subject, FIELD_SUBJECT), .flags = KEY | FIELD_REFERS},
    {AT(tenant, FIELD_NAME), KEY | FOLDED_REFERENCE, NAME(KIND_TENANT, check_tenant_or_every)},
    {AT(resource, FIELD_NAME), FIELD_IDENTIFIES, NAME(KIND_RESOURCE, check_resource)},
    {AT(permissions, FIELD_NAMES), FIELD_IDENTIFIES, NAME(KIND_PERMISSION, check_pattern)},
    {AT(until, FIELD_TIME), .flags = FIELD_IDENTIFIES},
    {AT(reason, FIELD_TEXT), FIELD_IDENTIFIES, .check = check_prose},
};

#undef RECORD
#define RECORD route
static const struct field route_fields[] = {
    {AT(prefix, FIELD_NAME), KEY, NAME(KIND_PATH, check_route_prefix)},
    {AT(methods, FIELD_TEXTS), KEY | FIELD_CAPITALS, .check = check_http_method},
    {AT(tenant, FIELD_NAME), FIELD_REQUIRED | FOLDED_REFERENCE,
     NAME(KIND_TENANT, check_tenant_or_every)},
    {AT(open, FIELD_FLAG), .flags = 0},
    {AT(role, FIELD_NAME), FOLDED_REFERENCE, NAME(KIND_ROLE, check_label)},
    {AT(permission, FIELD_NAME), NAME(KIND_PERMISSION, check_permission)},
};

#undef RECORD
#define RECORD api_key
static const struct field api_key_fields[] = {
    {AT(id, FIELD_NAME), KEY, NAME(KIND_API_KEY, check_label)},
    {AT(service, FIELD_NAME), FIELD_REQUIRED | FOLDED_REFERENCE,
     NAME(KIND_SERVICE, check_service_name)},
    {AT(digest, FIELD_TEXT), .flags = FIELD_REQUIRED | FIELD_SECRET | FIELD_HIDDEN},
    {AT(description, FIELD_TEXT), .check = check_prose},
    {AT(created, FIELD_TIME), .flags = FIELD_MANAGED},
    {AT(expires, FIELD_TIME), .flags = 0},
};

#undef RECORD
#define RECORD role_group
static const struct field role_group_fields[] = {
    {AT(role, FIELD_NAME), KEY | FIELD_REFERS, NAME(KIND_ROLE, check_label)},
    {AT(tenant, FIELD_NAME), KEY | FIELD_REFERS, NAME(KIND_TENANT, check_label)},
    {AT(gid, FIELD_ID), .flags = FIELD_REQUIRED},
};

#undef RECORD
#define RECORD retired_id
static const struct field retired_id_fields[] = {
    {AT(id, FIELD_ID), .flags = KEY},
};

#undef RECORD
#define RECORD note
static const struct field note_fields[] = {
    {AT(name, FIELD_NAME), KEY, NAME(KIND_NOTE, check_passwd_field)},
    {AT(value, FIELD_TEXT), .flags = 0},
};

#define SCHEMA(type, since)                                                                    \
    {                                                                                          \
        since, #type, #type "s", sizeof(struct type), type##_fields, ARRAY_SIZE(type##_fields) \
    }

const struct schema *schema_of(enum kind kind)
{
    static const struct schema schemas[KIND_RECORD_END] = {
        [KIND_TENANT] = SCHEMA(tenant, 1),
        [KIND_ROLE] = SCHEMA(role, 1),
        [KIND_PERMISSION] = SCHEMA(permission, 1),
        [KIND_USER] = SCHEMA(user, 1),
        [KIND_GROUP] = SCHEMA(group, 1),
        [KIND_SERVICE] = SCHEMA(service, 1),
        [KIND_ASSIGNMENT] = SCHEMA(assignment, 1),
        [KIND_RESOURCE] = SCHEMA(resource, 1),
        [KIND_RULE] = SCHEMA(rule, 1),
        [KIND_ROUTE] = SCHEMA(route, 1),
        [KIND_API_KEY] = SCHEMA(api_key, 1),
        [KIND_ROLE_GROUP] = SCHEMA(role_group, 1),
        [KIND_RETIRED_ID] = SCHEMA(retired_id, 1),
        [KIND_NOTE] = SCHEMA(note, 1),
    };
    return kind >= KIND_TENANT && kind < KIND_RECORD_END ? &schemas[kind] : NULL;
}
