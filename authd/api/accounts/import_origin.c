#include "authd/api/accounts/import_origin.h"

#include <pwd.h>

#include "authd/local/accounts.h"
#include "authd/model/schema.h"
#include "authd/write/identities.h"
#include "common/file.h"
#include "common/text.h"

#define FIRST_LINE_SIZE 4096
#define FIRST_PERSONAL_ID 1000
#define GID_OF_USERS 100

static void note_group(const char *name, uint32_t gid, enum local_use use, void *context)
{
    struct import_origin *origin = context;

    if (use != LOCAL_GROUP)
        return;

    CLEANUP(freep) char *key = xasprintf("%u", gid);
    CLEANUP(freep) char *shown = text_escape(name);
    json_object_set_new(origin->local_gids, name, json_integer(gid));
    json_set_text(origin->local_groups, key, shown);
}

static void note_user(struct import_origin *origin, struct passwd *entry)
{
    text_fold(entry->pw_name);
    if (!json_object_get(origin->local_users, entry->pw_name))
        json_object_set_new(origin->local_users, entry->pw_name,
                            json_pack("{sI sI ss ss}", "uid", (json_int_t)entry->pw_uid, "gid",
                                      (json_int_t)entry->pw_gid, "home", entry->pw_dir ?: "",
                                      "shell", entry->pw_shell ?: ""));
}

int import_origin_load(struct import_origin *origin, struct error *error)
{
    size_t size = FIRST_LINE_SIZE;
    CLEANUP(freep) char *line = xmalloc(size);
    CLEANUP(fclosep) FILE *file = fopen("/etc/passwd", "re");
    int r = 0;

    if (!file)
        return error_set(error, -EIO, "cannot read /etc/passwd: %s", strerror(errno));
    origin->local_users = json_object();
    origin->local_gids = json_object();
    origin->local_groups = json_object();
    while (r == 0 || r == -ERANGE) {
        struct passwd entry, *found;

        r = -fgetpwent_r(file, &entry, line, size, &found);
        if (r == 0)
            note_user(origin, &entry);
        else if (r == -ERANGE)
            line = xreallocarray(line, size *= 2, 1);
    }
    if (r != -ENOENT)
        return error_set(error, -EIO, "cannot read /etc/passwd: %s", strerror(-r));

    r = local_accounts_refresh(error);
    if (r >= 0)
        local_accounts_each(note_group, origin);
    return r;
}

void import_origin_free(struct import_origin *origin)
{
    json_decref(origin->local_users);
    json_decref(origin->local_gids);
    json_decref(origin->local_groups);
}

static const char *local_group_with(const struct import_origin *origin, uint32_t gid)
{
    CLEANUP(freep) char *key = xasprintf("%u", gid);

    return json_text(origin->local_groups, key);
}

/* As `rbacctl import passwd` sends the line. A spreadsheet's row has no gid, so never matches. */
static bool repeats_local_user(const struct import_origin *origin, const struct user *user)
{
    const json_t *local = json_object_get(origin->local_users, symbol_text(user->name));
    const char *shell = json_text(local, "shell");

    return local && user->uid != 0 && user->uid == json_number(local, "uid") &&
           user->gid == (json_number(local, "gid") ?: user->uid) &&
           text_equal(user->home ?: "", json_text(local, "home")) &&
           text_equal(user->shell, *shell ? shell : "/bin/sh");
}

bool import_origin_is_own(const struct import_origin *origin, const struct record *record)
{
    uint32_t id = record_posix_id(record);

    if (record->kind == KIND_USER)
        return !origin->foreign_users && repeats_local_user(origin, (const struct user *)record);

    const char *local_name = local_group_with(origin, id);
    return !origin->foreign_groups && id != 0 &&
           (json_number(origin->local_gids, symbol_text(record->key)) == id ||
            (local_name && strcasecmp(local_name, symbol_text(record->key)) == 0));
}

bool import_origin_is_allowed(const struct import_origin *origin, const char *name)
{
    for (size_t i = 0; i < json_array_size(origin->allowed); i++)
        if (strcasecmp(json_string_value(json_array_get(origin->allowed, i)), name) == 0)
            return true;
    return false;
}

/*
 * A user whose gid is their uid gets a group of their name from NSS. So even the host's own user
 * `sudo`, or `wheel`, would start to match %sudo or %wheel.
 */
static int vet_private_group(const struct import_origin *origin, const struct user *user,
                             struct error *error)
{
    const char *name = symbol_text(user->name), *holder = local_group_with(origin, user->gid);
    const json_t *namesake = json_object_get(origin->local_gids, name);

    if (user->gid != user->uid || json_integer_value(namesake) == user->gid)
        return 0;
    if (namesake || text_equal(name, "admin") || text_equal(name, "wheel") ||
        text_equal(name, "sudo"))
        return error_set(error, -EEXIST,
                         "the private group of '%s' would pass for the local group of that name",
                         name);
    /* The import replaces a primary gid of 0 by the uid. */
    if (holder && json_number(json_object_get(origin->local_users, name), "gid") != user->gid)
        return error_set(error, -EEXIST, "'%s' would join the local group '%s', whose gid is %u",
                         name, holder, user->gid);
    return 0;
}

/* Another machine's gid 27 is this one's `sudo`, and a free system gid may become `docker`. */
static int vet_primary_group(const struct import_origin *origin, const struct model *model,
                             const struct user *user, struct error *error)
{
    const char *name = symbol_text(user->name), *holder = local_group_with(origin, user->gid);
    const struct record *ours = model_find_id(model, user->gid);

    if (user->gid == 0 || user->gid == user->uid)
        return 0;
    /* It is the same everywhere, and meant for everybody. */
    if (user->gid == GID_OF_USERS && text_equal(holder, "users"))
        return 0;
    if (ours && ours->kind == KIND_ROLE_GROUP)
        return error_set(error, -EEXIST, "the primary gid %u of '%s' is that of a role's group",
                         user->gid, name);
    if (user->gid >= FIRST_PERSONAL_ID && !id_is_for_people(user->gid))
        return 0; /* No write may have it. */
    if (holder)
        return error_set(error, -EEXIST,
                         "the primary gid %u of '%s' is that of the local group '%s'", user->gid,
                         name, holder);
    if (user->gid < FIRST_PERSONAL_ID || local_id_is_taken(user->gid))
        return error_set(error, -EEXIST,
                         "the primary gid %u of '%s' is a system gid or a local account's ID",
                         user->gid, name);
    return 0;
}

/* A fault that no exception mends passes here, since every write is checked for those later. */
static int vet_foreign(const struct import_origin *origin, const struct model *model,
                       const struct record *record, struct error *error)
{
    const char *name = symbol_text(record->key);
    uint32_t id = record_posix_id(record);

    if (local_name_uses(name) & LOCAL_SYSTEM || model_find(model, KIND_USER, name) ||
        model_find(model, KIND_GROUP, name) || (id != 0 && !id_is_for_people(id)))
        return 0;

    int r = identity_check_new(model, record->kind, name, local_id_is_taken(id) ? id : 0, error);
    if (r < 0 || record->kind != KIND_USER)
        return r;
    return vet_primary_group(origin, model, (const struct user *)record, error);
}

int import_origin_vet(const struct import_origin *origin, const struct model *model,
                      const struct record *record, struct error *error)
{
    const char *name = symbol_text(record->key);
    int r = 0;

    if (import_origin_is_allowed(origin, name))
        return 0;
    if (!import_origin_is_own(origin, record))
        r = vet_foreign(origin, model, record, error);
    else if (record->kind == KIND_USER)
        r = vet_private_group(origin, (const struct user *)record, error);
    if (r != -EEXIST && r != -EACCES)
        return r;
    return error_set_reason(error, -EEXIST, "local_name",
                            "%s; to import it anyway, add --allow-local %s", error->message, name);
}
