#include "authd/backup/contents.h"

#include <fcntl.h>
#include <stdio.h>
#include <time.h>

#include "authd/audit/chain.h"
#include "authd/write/home_index.h"
#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "common/timestamp.h"

#define ROLE_GROUP_PREFIX "role-"

struct loading {
    struct contents *contents;
    struct error *error;
};

struct installing {
    struct store_txn *txn;
    enum table table;
};

bool is_fleet_note(const struct record *record)
{
    return record->kind == KIND_NOTE && text_after(symbol_text(record->key), "fleet/");
}

static int load_record(struct bytes key, struct bytes value, void *context)
{
    const struct loading *loading = context;
    CLEANUP(record_freep) struct record *record = NULL;
    enum kind kind = *(const uint8_t *)key.data;
    char label[RECORD_LABEL_SIZE];

    int r = record_decode(kind, value, &record);
    if (r == -EPROTONOSUPPORT)
        return error_set_reason(loading->error, -EINVAL, NEWER_FORMAT,
                                "the backup has a record that cannot be read: it was written by a "
                                "newer version of pam-rbac");
    if (r < 0)
        return error_set_reason(loading->error, -EINVAL, "bad_backup",
                                "the backup has a record that cannot be read");

    const char *name = symbol_text(record->key);
    r = record_check(record, loading->error);
    if (r >= 0 && (strlen(name) != key.size - 1 ||
                   memcmp(name, (const char *)key.data + 1, key.size - 1) != 0))
        r = error_set(loading->error, -EINVAL, "it is filed under another name");
    if (r < 0)
        return error_set_reason(loading->error, -EINVAL, "bad_backup",
                                "the backup's %s is not valid: %s", record_label(record, label),
                                loading->error->message);
    loading->contents->users += kind == KIND_USER;
    if (!is_fleet_note(record))
        VECTOR_PUSH(&loading->contents->records, TAKE(record));
    return 0;
}

int contents_load(const struct archive *archive, struct contents *ret, struct error *error)
{
    error_format(error, NULL, "the backup cannot be upgraded from its older format");
    return archive_each(archive, TABLE_RECORDS, load_record, &(struct loading){ret, error});
}

void contents_free(struct contents *contents)
{
    for (size_t i = 0; i < contents->records.count; i++)
        record_free(contents->records.items[i]);
    free(contents->records.items);
    *contents = (struct contents){0};
}

void used_ids_add(struct used_ids *used, uint32_t id, const char *name)
{
    struct used_id entry = {.id = id};

    text_copy(entry.name, sizeof(entry.name),
              text_after(name, ROLE_GROUP_PREFIX) ? ROLE_GROUP_PREFIX : name);
    VECTOR_PUSH(&used->ids, entry);
}

static void add_with_home(struct used_ids *used, uint32_t id, const char *name, const char *home)
{
    used_ids_add(used, id, name);
    used->ids.items[used->ids.count - 1].home = home ? xstrdup(home) : NULL;
}

static bool is_counter(const struct record *record)
{
    return record->kind == KIND_NOTE && text_equal(symbol_text(record->key), NOTE_LAST_ID);
}

void used_ids_add_record(struct used_ids *used, const struct record *record)
{
    const char *home = record->kind == KIND_USER ? ((const struct user *)record)->home : NULL;
    int64_t number;

    if (record->kind == KIND_RETIRED_ID)
        used_ids_add(used, ((const struct retired_id *)record)->id, "");
    else if (record->kind == KIND_ROLE_GROUP)
        used_ids_add(used, record_posix_id(record), ROLE_GROUP_PREFIX);
    else if (record_posix_id(record))
        add_with_home(used, record_posix_id(record), symbol_text(record->key), home);
    else if (is_counter(record) &&
             text_parse_number(((const struct note *)record)->value ?: "", &number) >= 0 &&
             number > used->last_id && number <= UINT32_MAX)
        used->last_id = (uint32_t)number;

    if (is_former_home_note(record))
        VECTOR_PUSH(&used->former_homes, record_copy(record));
}

void used_ids_free(struct used_ids *used)
{
    for (size_t i = 0; i < used->ids.count; i++)
        free(used->ids.items[i].home);
    for (size_t i = 0; i < used->former_homes.count; i++)
        record_free(used->former_homes.items[i]);
    free(used->ids.items);
    free(used->former_homes.items);
}

static int compare_ids(const void *a, const void *b)
{
    uint32_t left = ((const struct used_id *)a)->id, right = ((const struct used_id *)b)->id;

    return (left > right) - (left < right);
}

static void set_counter(struct contents *contents, uint32_t last_id)
{
    char value[16];
    struct note note = {{.kind = KIND_NOTE}, symbol_intern(KIND_NOTE, NOTE_LAST_ID), value};

    snprintf(value, sizeof(value), "%u", last_id);
    for (size_t i = 0; i < contents->records.count; i++) {
        if (is_counter(contents->records.items[i])) {
            record_free(contents->records.items[i]);
            contents->records.items[i] = record_copy(&note.record);
            return;
        }
    }
    VECTOR_PUSH(&contents->records, record_copy(&note.record));
}

static const char *holder_words(const struct used_id *holder)
{
    return text_equal(holder->name, ROLE_GROUP_PREFIX) ? "a role's group" : holder->name;
}

int contents_protect_ids(struct contents *contents, const struct used_ids *used,
                         struct error *error)
{
    CLEANUP(used_ids_free) struct used_ids known = {0};
    int r = 0;

    for (size_t i = 0; i < contents->records.count; i++)
        used_ids_add_record(&known, contents->records.items[i]);
    if (known.ids.count > 0)
        qsort(known.ids.items, known.ids.count, sizeof(struct used_id), compare_ids);

    for (size_t i = 0; i < used->ids.count; i++) {
        const struct used_id *here = &used->ids.items[i], *there = NULL;

        if (known.ids.count > 0)
            there = bsearch(here, known.ids.items, known.ids.count, sizeof(*here), compare_ids);
        if (here->home && !(there && text_equal(here->home, there->home)))
            VECTOR_PUSH(&contents->records,
                        former_home_note(&(struct user){.uid = here->id, .home = here->home}));
        if (!there) {
            const struct retired_id retired = {{.kind = KIND_RETIRED_ID}, here->id};

            VECTOR_PUSH(&contents->records, record_copy(&retired.record));
        } else if (r == 0 && *here->name && *there->name && !text_equal(here->name, there->name)) {
            r = error_set_reason(error, -EEXIST, "id_conflict",
                                 "the ID %u belongs to %s here but to %s in the backup, who would "
                                 "get the files that it owns",
                                 here->id, holder_words(here), holder_words(there));
        }
    }
    for (size_t i = 0; i < used->former_homes.count; i++)
        VECTOR_PUSH(&contents->records, record_copy(used->former_homes.items[i]));
    if (used->last_id > known.last_id)
        set_counter(contents, used->last_id);
    return r;
}

static int install_entry(struct bytes key, struct bytes value, void *context)
{
    const struct installing *installing = context;

    if (installing->table == TABLE_META &&
        (key.size != strlen(CHAINS_KEY) || memcmp(key.data, CHAINS_KEY, key.size) != 0))
        return 0;
    return store_put(installing->txn, installing->table, key, value);
}

int archive_install_table(const struct archive *archive, enum table table, struct store_txn *txn)
{
    return archive_each(archive, table, install_entry, &(struct installing){txn, table});
}

int archive_install_log(const struct archive *archive, struct store_txn *txn)
{
    int r = store_clear(txn, TABLE_AUDIT);

    if (r >= 0)
        r = store_delete(txn, TABLE_META, bytes_of_text(CHAINS_KEY));
    if (r >= 0)
        r = archive_install_table(archive, TABLE_META, txn);
    return r < 0 ? r : archive_install_table(archive, TABLE_AUDIT, txn);
}

char *kept_state_path(const char *suffix)
{
    time_t now = (time_t)timestamp_now();
    char moment[32];
    struct tm parts;

    strftime(moment, sizeof(moment), "%Y%m%dT%H%M%SZ", gmtime_r(&now, &parts));

    char *path = xasprintf("%s/before-restore-%s.%s", daemon_settings.private_dir, moment, suffix);
    for (int number = 2; access(path, F_OK) == 0; number++) {
        free(path);
        path = xasprintf("%s/before-restore-%s-%d.%s", daemon_settings.private_dir, moment, number,
                         suffix);
    }
    return path;
}

int keep_state(const char *path, struct error *error)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    CLEANUP(closep) int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int r = fd < 0 ? -errno : store_read(&txn);

    if (r >= 0)
        r = archive_write(txn, fd);
    if (r >= 0)
        r = fsync(fd) < 0 ? -errno : directory_sync(daemon_settings.private_dir);
    if (r >= 0)
        return 0;
    if (fd >= 0)
        unlink(path);
    store_explain(r, error);
    error_prefix(error, "cannot keep the present state in %s: ", path);
    return r;
}
