/*
 * The directory and the policy, as records: what a fleet replicates and a policy file describes.
 * A record in a model is immutable. To change one, copy the struct, edit the copy and hand it to
 * write_put(), which makes a deep copy. Absent text is NULL; an absent time or ID is 0.
 */
#pragma once

#include <stdbool.h>

#include "authd/model/symbols.h"
#include "common/names.h"
#include "common/timestamp.h"

#define MAX_NESTING 64 /* of role inheritance and of resources */

struct record {
    enum kind kind;
    symbol key; /* derived from the fields when the record is put */
};

/* Lists are kept sorted by text, without repeats. */
struct symbols {
    const symbol *items;
    size_t count;
};

struct texts {
    const char *const *items;
    size_t count;
};

/* `default` always exists, and has a record only once it was given settings. */
struct tenant {
    struct record record;
    symbol name;
    bool single_role;
    const char *description;
    int64_t created; /* older audit events are a namesake's */
};

/* Shared (key NAME) or of one tenant (key TENANT.NAME); never both under one name. */
struct role {
    struct record record;
    symbol name, tenant;
    bool scoped, system, require_totp;
    struct symbols inherits, permissions;
    const char *description;
};

/* An entry of the catalogue. A permission needs none in order to be used. */
struct permission {
    struct record record;
    symbol name;
    struct symbols default_roles;
    const char *description;
};

struct user {
    struct record record;
    symbol name;
    bool disabled;
    bool upstream_disabled; /* by its directory; kept apart so that a sync undoes no admin's act */
    bool must_change_password;
    bool protected; /* has rights that we cannot see, so only root may take it over */
    int64_t expires;
    struct symbols groups;
    struct symbols upstream_groups; /* from claims; they count until upstream_until, if set */
    int64_t upstream_until;

    uint32_t uid, gid; /* a new user with none gets them when the write settles */
    const char *uuid, *full_name, *email, *shell, *home;
    int64_t created;
    const char *managed_by;  /* NULL, "ldap" or "oidc"; `source` in the API and in files */
    const char *external_id; /* what binds the account to its upstream; unique */

    /* A session is valid only under the epoch in which it began. Disabling raises it. */
    int64_t session_epoch;
    const char *password_hash;
    int64_t password_changed;
    int64_t password_min_days, password_max_days, password_warn_days, password_inactive_days;
    struct texts ssh_keys;
    const char *totp_secret, *totp_pending_secret;
    struct texts recovery_digests;
};

/* Its members are the users that list it. */
struct group {
    struct record record;
    symbol name;
    uint32_t gid;
    const char *description;
};

struct service {
    struct record record;
    symbol name;
    bool disabled;
    const char *uuid, *unix_user, *description;
    struct texts namespaces; /* where it may register permissions */
};

/* Identified by subject, role, tenant and managed_by. Only super_admin has no tenant. */
struct assignment {
    struct record record;
    symbol subject, role, tenant;
    bool eligible; /* gives nothing until it is elevated */
    int64_t until;
    const char *managed_by; /* NULL if made by hand, or "ldap", "oidc", MANAGED_BY_ELEVATION */
    const char *reason;
};

/* Such an assignment is removed as soon as no eligible one backs it. */
#define MANAGED_BY_ELEVATION "elevation"

struct resource {
    struct record record;
    symbol name, tenant;
    struct symbols parents;
};

/* Identified by its whole content; the key is a digest of that. */
struct rule {
    struct record record;
    bool deny;
    symbol subject, tenant, resource;
    struct symbols permissions;
    int64_t until;
    const char *reason;
};

/* Identified by prefix and methods. Has exactly one of open, role and permission. */
struct route {
    struct record record;
    symbol prefix, tenant, role, permission;
    bool open;
    struct texts methods;
};

struct api_key {
    struct record record;
    symbol id, service;
    const char *digest, *description;
    int64_t created, expires;
};

/* The gid under which NSS shows a role in a tenant. The write path makes these. */
struct role_group {
    struct record record;
    symbol role, tenant;
    uint32_t gid;
};

/* A uid or gid that was in use once, and so is never given out again. */
struct retired_id {
    struct record record;
    uint32_t id;
};

/* A named value that belongs with the records, such as the next free ID. */
struct note {
    struct record record;
    symbol name;
    const char *value;
};

#define NOTE_INITIALIZED "initialized"
#define NOTE_LAST_ID "last-id"

/* Room for any record, to build one of a kind that is known only at run time. */
union any_record {
    struct record record;
#define KIND(kind, type, ...) struct type type;
#include "authd/model/kinds.def"
#undef KIND
};

/* Whether it gives its role now: it has not ended, and waits for no elevation. */
static inline bool assignment_in_force(const struct assignment *assignment, int64_t now)
{
    return !assignment->eligible && !timestamp_passed(assignment->until, now);
}

/* Whether LDAP or an OpenID provider gave it. */
static inline bool assignment_is_upstream(const struct assignment *assignment)
{
    return assignment->managed_by && strcmp(assignment->managed_by, MANAGED_BY_ELEVATION) != 0;
}

static inline bool user_is_disabled(const struct user *user)
{
    return user->disabled || user->upstream_disabled;
}

static inline bool symbols_contain(struct symbols list, symbol wanted)
{
    for (size_t i = 0; i < list.count; i++)
        if (list.items[i] == wanted)
            return true;
    return false;
}
