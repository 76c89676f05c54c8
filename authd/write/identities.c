#include "authd/write/identities.h"

#include <stdio.h>
#include <strings.h>

#include "authd/local/accounts.h"
#include "authd/local/reserved_names.h"
#include "authd/write/layout.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define ID_TEXT_SIZE sizeof("4294967295")

/* How much a write may take. */
enum authority {
    AUTHORITY_ADMIN,
    AUTHORITY_UPSTREAM, /* may also choose a uid */
    AUTHORITY_ROOT,     /* may also choose a primary group, or a name with local privilege */
    AUTHORITY_IMPORT,   /* may also take what the local files hold */
};

static enum authority authority_of(const struct write *write)
{
    if (write_has_flag(write, WRITE_AUTHORIZED))
        return AUTHORITY_UPSTREAM;
    if (!write->request->root)
        return AUTHORITY_ADMIN;
    return write_has_flag(write, WRITE_IMPORT) ? AUTHORITY_IMPORT : AUTHORITY_ROOT;
}

int identity_check_reserved(const char *name, struct error *error)
{
    if (!name_is_reserved(name))
        return 0;
    return error_set_reason(error, -EACCES, "reserved_name",
                            "the name '%s' is reserved for a system account, so only root may "
                            "take it; see [users] reserved_names",
                            name);
}

static void list_group(const char *name, uint32_t gid, enum local_use use, void *list)
{
    (void)gid;
    (void)use;
    buffer_printf(list, "%s%s", ((struct buffer *)list)->size > 0 ? ", " : "", name);
}

/* Deleting a user leaves their name in /etc/group, so the next `bob` would be in sudo too. */
int identity_check_unlisted(const char *name, struct error *error)
{
    CLEANUP(buffer_free) struct buffer groups = {0};

    local_groups_of(name, (gid_t)-1, list_group, &groups);
    if (groups.size == 0)
        return 0;
    return error_set_reason(error, -EEXIST, "local_member",
                            "/etc/group lists the name '%s' in %.300s, perhaps for an earlier user",
                            name, groups.data);
}

/* pam_umask applies these as root: "Ann,pri=-20" gets the highest priority. */
int identity_check_full_name(const char *full_name, struct error *error)
{
    for (const char *part = full_name; part; part = strchr(part, ',')) {
        part += *part == ',';
        if (strncasecmp(part, "pri=", strlen("pri=")) == 0 ||
            strncasecmp(part, "ulimit=", strlen("ulimit=")) == 0)
            return error_set_reason(error, -EINVAL, "full_name_sets_limits",
                                    "the full name has 'pri=' or 'ulimit=', which pam_umask "
                                    "would apply, so only root may set it");
    }
    return 0;
}

/*
 * Sudoers may still name a protected user whom root has deleted, so a note keeps the name for root.
 * Otherwise a help desk could add a namesake, and inherit that line.
 */
#define PROTECTED_NAME_NOTE "protected/%s"

static const struct record *find_protected_name(const struct model *model, const char *name)
{
    CLEANUP(freep) char *key = xasprintf(PROTECTED_NAME_NOTE, name);

    return model_find(model, KIND_NOTE, key);
}

void note_protected_names(struct write *write)
{
    for (size_t i = 0, count = write->touched.count; i < count; i++) {
        struct change change = write_change_at(write, i);
        if (write_kind_at(write, i) != KIND_USER || !change.before == !change.after)
            continue;

        const struct user *user = (const void *)(change.before ?: change.after);
        const struct record *kept = find_protected_name(write->draft, symbol_text(user->name));
        if (change.after && kept)
            write_delete(write, kept->key);
        if (change.before && user->protected) {
            CLEANUP(freep) char *key = xasprintf(PROTECTED_NAME_NOTE, symbol_text(user->name));
            struct note note = {{.kind = KIND_NOTE}, .name = symbol_intern(KIND_NOTE, key)};
            write_put(write, &note.record);
        }
    }
}

static int vet_name(const struct model *model, enum kind kind, const char *name,
                    enum authority authority, struct error *error)
{
    enum kind other = kind == KIND_USER ? KIND_GROUP : KIND_USER;
    unsigned uses = local_name_uses(name);

    if (kind == KIND_USER && text_equal(name, "everyone"))
        return error_set(error, -EINVAL, "the name 'everyone' is reserved for rules");
    if (model_find(model, other, name))
        return error_set(error, -EEXIST,
                         "there is a %s named '%s', and users and groups share their names",
                         schema_of(other)->name, name);
    if (uses & LOCAL_SYSTEM && (kind == KIND_USER || authority == AUTHORITY_IMPORT))
        return error_set(error, -EEXIST, "'%s' is a system account in /etc/passwd", name);
    if (uses & (LOCAL_USER | LOCAL_GROUP) && authority < AUTHORITY_IMPORT)
        return error_set(error, -EEXIST,
                         "the name '%s' is taken in %s; choose another, or bring local accounts "
                         "over with `rbacctl import passwd`",
                         name, uses & LOCAL_USER ? "/etc/passwd" : "/etc/group");
    if (authority < AUTHORITY_ROOT && (uses & LOCAL_MEMBER || text_equal(name, "admin") ||
                                       text_equal(name, "wheel") || text_equal(name, "sudo")))
        return error_set(error, -EACCES,
                         "the name '%s' could carry local privilege, so only root may take it",
                         name);
    if (authority < AUTHORITY_ROOT && find_protected_name(model, name))
        return error_set_reason(error, -EACCES, "protected",
                                "'%s' was the name of a protected user, so only root may take it",
                                name);
    return authority < AUTHORITY_ROOT ? identity_check_reserved(name, error) : 0;
}

/* Only root's own command is asked: vet_name() refuses others, and an import keeps memberships. */
static int vet_memberships(const struct write *write, const char *name, struct error *error)
{
    if (authority_of(write) != AUTHORITY_ROOT || write_has_flag(write, WRITE_FORCE) ||
        identity_check_unlisted(name, error) >= 0)
        return 0;
    return error_set_reason(error, -EEXIST, error->reason,
                            "%s; remove it with `gpasswd --delete`, or use --force to let the new "
                            "user inherit that",
                            error->message);
}

static int vet_full_name(const struct write *write, const struct user *before,
                         const struct user *user, struct error *error)
{
    if (authority_of(write) == AUTHORITY_ROOT ||
        (before && text_equal(before->full_name, user->full_name)))
        return 0;
    return identity_check_full_name(user->full_name, error);
}

static bool is_retired(const struct model *model, uint32_t id)
{
    char text[ID_TEXT_SIZE];

    snprintf(text, sizeof(text), "%u", id);
    return model_find(model, KIND_RETIRED_ID, text);
}

static bool holds_gid(const struct record *record)
{
    const struct user *user = (const struct user *)record;

    return record->kind != KIND_USER || user->gid == user->uid || user->gid == 0;
}

/* Another record with the same number as a uid, or as a gid. */
static const struct record *find_rival(const struct model *model, const struct record *record)
{
    char text[ID_TEXT_SIZE];

    snprintf(text, sizeof(text), "%u", record_posix_id(record));
    struct links holders = model_all_links(model, symbol_find(KIND_POSIX_ID, text));
    for (size_t i = 0; i < holders.count; i++) {
        const struct record *holder = holders.items[i].record;
        if (holder->key != record->key &&
            (holder->kind == record->kind || (holds_gid(holder) && holds_gid(record))))
            return holder;
    }
    return NULL;
}

static int refuse_rival(const struct record *rival, struct error *error)
{
    char label[RECORD_LABEL_SIZE];

    if (!rival)
        return 0;
    return error_set(error, -EEXIST, "the ID %u belongs to %s", record_posix_id(rival),
                     record_label(rival, label));
}

static int vet_id(const struct model *model, uint32_t id, enum authority authority,
                  struct error *error)
{
    if (authority == AUTHORITY_ADMIN)
        return error_set(error, -EACCES, "only root may choose an ID");
    if (!id_is_for_people(id))
        return error_set(error, -EINVAL,
                         "the ID %u is reserved for the system; choose one of at least 1000 and "
                         "outside 61184-65535",
                         id);
    if (authority < AUTHORITY_IMPORT && local_id_is_taken(id))
        return error_set(error, -EEXIST, "the ID %u is taken in /etc/passwd or /etc/group", id);
    if (is_retired(model, id))
        return error_set(error, -EEXIST,
                         "the ID %u was in use before, and files may still carry it; IDs are "
                         "never reused",
                         id);
    return 0;
}

int identity_check_new(const struct model *model, enum kind kind, const char *name, uint32_t id,
                       struct error *error)
{
    const char *complaint = check_account_name(name);
    if (complaint)
        return error_set(error, -EINVAL, "the name '%.100s' %s", name, complaint);
    if (model_find(model, kind, name))
        return error_set(error, -EEXIST, "there is a %s named '%s' already", schema_of(kind)->name,
                         name);

    int r = vet_name(model, kind, name, AUTHORITY_UPSTREAM, error);
    if (r >= 0 && id != 0)
        r = vet_id(model, id, AUTHORITY_UPSTREAM, error);
    if (r >= 0 && id != 0)
        r = refuse_rival(model_find_id(model, id), error);
    return r;
}

static int vet_primary_group(const struct write *write, const struct user *before,
                             const struct user *user, struct error *error)
{
    if (user->gid == 0 || (before && user->gid == before->gid))
        return 0;
    if (user->gid == user->uid)
        return before ? refuse_rival(find_rival(write->draft, &user->record), error) : 0;
    if (authority_of(write) < AUTHORITY_ROOT)
        return error_set(error, -EACCES, "only root may choose a primary group");
    if (user->gid >= 1000 && !id_is_for_people(user->gid))
        return error_set(error, -EINVAL, "the gid %u is reserved for the system", user->gid);
    return 0;
}

static int locate(int r, const char *field, struct error *error)
{
    if (r < 0)
        error_locate(error, "/%s", field);
    return r;
}

static int vet_identity(struct write *write, struct change change, struct error *error)
{
    const struct record *record = change.after;
    if (!record || (record->kind != KIND_USER && record->kind != KIND_GROUP))
        return 0;

    uint32_t id = record_posix_id(record);
    int r = 0;
    if (!change.before)
        r = vet_name(write->draft, record->kind, symbol_text(record->key), authority_of(write),
                     error);
    if (r >= 0 && !change.before && record->kind == KIND_USER)
        r = vet_memberships(write, symbol_text(record->key), error);
    if (r < 0)
        return locate(r, "name", error);

    if (id != 0 && (!change.before || id != record_posix_id(change.before))) {
        r = vet_id(write->base, id, authority_of(write), error);
        /* Also in the base, or an ID could pass from one account to another within a write. */
        if (r >= 0)
            r = refuse_rival(find_rival(write->base, record), error);
        if (r >= 0)
            r = refuse_rival(find_rival(write->draft, record), error);
    }
    if (r < 0 || record->kind == KIND_GROUP)
        return locate(r, record->kind == KIND_USER ? "uid" : "gid", error);
    r = vet_primary_group(write, (const struct user *)change.before, (const struct user *)record,
                          error);
    if (r < 0)
        return locate(r, "gid", error);
    r = vet_full_name(write, (const struct user *)change.before, (const struct user *)record,
                      error);
    return locate(r, "full_name", error);
}

int vet_identities(struct write *write, struct error *error)
{
    int r = local_accounts_refresh(error);

    return r < 0 ? r : write_each(write, vet_identity, error);
}

static uint32_t id_after(uint32_t id)
{
    for (size_t i = 0; i < daemon_settings.id_range_count; i++) {
        struct id_range range = daemon_settings.id_ranges[i];
        if (id < range.last)
            return id < range.first ? range.first : id + 1;
    }
    return daemon_settings.id_ranges[0].first;
}

/* Whoever was given such a number later would have the user in their group. */
void reserve_primary_gids(struct write *write)
{
    for (size_t i = 0, count = write->touched.count; i < count; i++) {
        const struct user *user = (const void *)write_change_at(write, i).after;
        if (!user || user->record.kind != KIND_USER || holds_gid(&user->record))
            continue;

        uint32_t gid = user->gid;
        if (id_after(gid - 1) == gid && !model_find_id(write->draft, gid) &&
            !local_id_is_taken(gid))
            write_put(write, &(struct retired_id){{.kind = KIND_RETIRED_ID}, gid}.record);
    }
}

int allocate_id(struct write *write, uint32_t *ret, struct error *error)
{
    const char *noted = model_note(write->base, NOTE_LAST_ID);
    int64_t last = write->last_id;

    if (last == 0 && noted)
        text_parse_number(noted, &last);

    /* Going round is safe, since every ID that was ever held is either in use or retired. */
    uint32_t first = id_after((uint32_t)last), id = first;
    while (model_find_id(write->draft, id) || model_find_id(write->base, id) ||
           is_retired(write->draft, id) || local_id_is_taken(id)) {
        id = id_after(id);
        if (id == first)
            return error_set(error, -EBUSY, "no ID is left; widen [users] id_ranges");
    }
    *ret = write->last_id = id;
    return 0;
}

void settle_ids(struct write *write)
{
    for (size_t i = 0; i < write->touched.count; i++) {
        struct change change = write_change_at(write, i);
        struct retired_id vacated = {.record.kind = KIND_RETIRED_ID,
                                     .id = change.before ? record_posix_id(change.before) : 0};
        if (vacated.id != 0 && (!change.after || record_posix_id(change.after) != vacated.id))
            write_put(write, &vacated.record);
    }
    if (write->last_id == 0)
        return;

    char text[ID_TEXT_SIZE];
    struct note note = {{.kind = KIND_NOTE}, symbol_intern(KIND_NOTE, NOTE_LAST_ID), text};
    snprintf(text, sizeof(text), "%u", write->last_id);
    write_put(write, &note.record);
}
