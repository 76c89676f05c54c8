/* A restore in the running daemon is one write, so readers see the old state or the new. */
#include "authd/audit/chain.h"
#include "authd/audit/mirror.h"
#include "authd/audit/recorder.h"
#include "authd/backup/contents.h"
#include "authd/backup/restore.h"
#include "authd/model/symbol_set.h"
#include "common/log.h"

struct restore {
    const struct archive *archive;
    enum write_flags flags;
    json_t *report;
    char *kept;
    bool host_was_empty;
};

struct tally {
    json_int_t added, updated, removed;
};

struct carried_event {
    enum audit_class class;
    char *body;
};

struct graft {
    const struct archive *archive;
    VECTOR(struct carried_event) events;
    int64_t last_id;
};

/* A new epoch also ends the sessions that other hosts of a fleet hold. */
static void put_record(struct write *write, struct record *record, struct tally *tally)
{
    const struct record *present = model_get(write_base(write), record->key);
    struct user *user = record->kind == KIND_USER ? (struct user *)record : NULL;
    int64_t epoch = user ? user->session_epoch : 0;

    if (user && present) {
        user->session_epoch = ((const struct user *)present)->session_epoch;
        epoch = user->session_epoch > epoch ? user->session_epoch : epoch;
    }
    if (!kind_has(record->kind, TRAIT_BOOKKEEPING)) {
        tally->added += !present;
        tally->updated += present && !record_equal(present, record);
    }
    if (user)
        user->session_epoch = epoch < INT64_MAX ? epoch + 1 : epoch;
    write_put(write, record);
}

static void replace_records(struct write *write, const struct contents *contents,
                            struct tally *tally)
{
    CLEANUP(symbol_set_free) struct symbol_set restored = {0};

    for (size_t i = 0; i < contents->records.count; i++)
        symbol_set_add(&restored, contents->records.items[i]->key);
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        MODEL_EACH (write_base(write), kind, struct record, record) {
            if (is_fleet_note(record) || !symbol_set_add(&restored, record->key))
                continue;
            write_delete(write, record->key);
            tally->removed += !kind_has(kind, TRAIT_BOOKKEEPING);
        }
    }
    for (size_t i = 0; i < contents->records.count; i++)
        put_record(write, contents->records.items[i], tally);
}

static int put_key(struct bytes key, struct bytes value, void *write)
{
    write_put_local(write, TABLE_KEYS, key, value);
    return 0;
}

/* What is here is newer, such as the last one-time code that was used. */
static int put_local_if_absent(struct bytes key, struct bytes value, void *context)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes present;
    int r = store_read(&txn);

    if (r >= 0)
        r = store_get(txn, TABLE_LOCAL, key, &present);
    if (r == -ENOENT)
        write_put_local(context, TABLE_LOCAL, key, value);
    return r == -ENOENT ? 0 : r;
}

/* The counts of failed sign-ins stay: a restore is no reason to unblock a guesser. */
static int replace_tables(struct write *write, const struct archive *archive)
{
    write_clear_local(write, TABLE_SESSIONS);
    write_clear_local(write, TABLE_TOKENS);
    write_clear_local(write, TABLE_KEYS);

    int r = archive_each(archive, TABLE_KEYS, put_key, write);
    return r < 0 ? r : archive_each(archive, TABLE_LOCAL, put_local_if_absent, write);
}

static int edit(struct write *write, void *context, struct error *error)
{
    struct restore *restore = context;
    CLEANUP(contents_free) struct contents contents = {0};
    CLEANUP(used_ids_free) struct used_ids used = {0};
    struct tally tally = {0};

    int r = contents_load(restore->archive, &contents, error);
    if (r < 0)
        return r;
    restore->host_was_empty = true;
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        MODEL_EACH (write_base(write), kind, struct record, record) {
            used_ids_add_record(&used, record);
            restore->host_was_empty = false;
        }
    }
    r = contents_protect_ids(&contents, &used, error);
    if (r < 0 && !(restore->flags & WRITE_FORCE))
        return error_set_reason(error, r, "id_conflict", "%s; to restore anyway, use --force",
                                error->message);

    replace_records(write, &contents, &tally);
    r = replace_tables(write, restore->archive);
    if (r < 0)
        return store_explain(r, error);
    json_object_update_new(restore->report,
                           json_pack("{sOsIsIsIsI}", "backup", restore->archive->label, "users",
                                     (json_int_t)contents.users, "added", tally.added, "updated",
                                     tally.updated, "removed", tally.removed));
    return 0;
}

static void forget_kept(struct restore *restore)
{
    if (restore->kept)
        unlink(restore->kept);
    free(TAKE(restore->kept));
}

/* Runs while no other write can commit. */
static int keep_and_audit(struct write *write, void *context, struct error *error)
{
    struct restore *restore = context;

    if (restore->flags & WRITE_DRY_RUN)
        return 0;
    forget_kept(restore);

    CLEANUP(freep) char *path = kept_state_path("backup");
    int r = keep_state(path, error);
    if (r < 0)
        return r;
    json_set_text(restore->report, "kept", path);
    restore->kept = TAKE(path);
    write_audit(write, &(struct audit_event){.target = "store", .details = restore->report});
    return 0;
}

static int carry_event(int64_t id, struct bytes text, void *context)
{
    struct graft *graft = context;
    struct line line;

    (void)id;
    if (!line_parse(text, &line))
        return -EBADMSG;
    VECTOR_PUSH(&graft->events, (struct carried_event){line.class, line_body_of(&line)});
    return 0;
}

static int graft_log(struct store_txn *txn, void *context)
{
    struct graft *graft = context;
    struct chains chains;

    int r = chain_scan(txn, 0, false, carry_event, graft);
    if (r >= 0)
        r = archive_install_log(graft->archive, txn);
    if (r >= 0)
        r = chains_load(txn, &chains);
    for (size_t i = 0; i < graft->events.count; i++) {
        if (r >= 0)
            r = chains_append(txn, &chains, graft->events.items[i].class,
                              graft->events.items[i].body);
        free(graft->events.items[i].body);
    }
    graft->events.count = 0;
    graft->last_id = r >= 0 ? chains.last_id : 0;
    return r < 0 ? r : chains_save(txn, &chains);
}

/* A host that never held a record takes the backup's history, and puts its few events after it. */
static void adopt_history(const struct archive *archive)
{
    struct graft graft = {.archive = archive};
    int r = store_transact(graft_log, &graft);

    free(graft.events.items);
    if (r < 0)
        log_warning("the backup is restored, but not its audit log: %s", strerror(-r));
    else
        mirror_skip(graft.last_id);
}

int restore_online(const struct archive *archive, struct audit_origin origin,
                   enum write_flags flags, json_t *report, struct error *error)
{
    struct restore restore = {.archive = archive, .flags = flags, .report = report};
    const struct write_request request = {
        .edit = edit,
        .review = keep_and_audit,
        .context = &restore,
        .flags = flags | WRITE_VERBATIM | WRITE_UNAUDITED | WRITE_FORCE,
        .root = true,
        .origin = origin,
    };

    audit_flush();
    int r = write_run(&request, error);
    if (r < 0) {
        forget_kept(&restore);
        json_object_clear(report);
    }
    free(restore.kept);
    if (r >= 0 && !(flags & WRITE_DRY_RUN) && restore.host_was_empty)
        adopt_history(archive);
    return r;
}
