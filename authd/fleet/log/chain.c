#include "authd/fleet/log/chain.h"

#include <pthread.h>
#include <time.h>

#include "authd/fleet/replica/health.h"
#include "common/settings/fleet.h"
#include "common/text.h"

#define LOCK_SECONDS 40
#define CHANGES_PER_LOOK 100
#define REPAIR_ADVICE "; run 'rbacctl fleet repair' on a controller"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

int chain_lock(struct error *error)
{
    struct timespec deadline;

    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += LOCK_SECONDS;
    if (pthread_mutex_clocklock(&lock, CLOCK_MONOTONIC, &deadline) != 0)
        return error_set_reason(error, -EHOSTDOWN, ETCD_UNREACHABLE,
                                "earlier changes are still waiting for etcd; nothing was changed");
    return 0;
}

void chain_unlock(const int *held)
{
    if (*held == 0)
        pthread_mutex_unlock(&lock);
}

struct path chain_head(const struct replica *self)
{
    char digest[2 * SHA256_SIZE + 1];

    text_hex(self->digest, SHA256_SIZE, digest);
    return path_format("%llu %s", (unsigned long long)self->revision, digest);
}

bool chain_is_at_head(const struct replica *self, const struct etcd_items *found)
{
    const struct etcd_item *head = etcd_items_find(found, PATH_HEAD);
    struct path expected = chain_head(self);

    return head && head->value.size == strlen(expected.text) &&
           text_equal(head->value.data, expected.text);
}

uint64_t chain_claimed_revision(const struct etcd_items *found)
{
    const struct etcd_item *head = etcd_items_find(found, PATH_HEAD);
    long long claimed = head ? strtoll(buffer_bytes(&head->value).data, NULL, 10) : 0;

    return claimed > 0 ? (uint64_t)claimed : 0;
}

void chain_look(struct etcd_txn *txn, const struct replica *self)
{
    etcd_list(txn, PATH_LOG, path_numbered(PATH_LOG, self->revision + 1).text, CHANGES_PER_LOOK);
    etcd_get(txn, PATH_HEAD);
    etcd_get(txn, PATH_SNAPSHOT);
}

/* Turns the fault in a value into the reason why this host is stuck. */
static int blame(const char *path, int code, struct error *error)
{
    /* A controller signed what is too new, so that is no sign of tampering. */
    bool too_new = code == -EBADMSG && text_equal(error->reason, NEWER_FORMAT);

    if (code == -EBADMSG && !too_new)
        health_note_refusal(path, error);
    else if (code == -ENODATA || too_new)
        error_prefix(error, "cannot read %s%s in etcd: ", fleet_settings.prefix, path);
    return code == -ENODATA ? -EBADMSG : code;
}

static int take_changes(struct batch *batch, const struct etcd_items *found, struct error *error)
{
    for (size_t i = 0; i < found->count && !batch->self.removed; i++) {
        const struct etcd_item *item = &found->items[i];
        if (path_revision(item->path, PATH_LOG) != batch->self.revision + 1)
            continue;

        int r = batch_take_change(batch, item, error);
        if (r < 0)
            return blame(item->path, r, error);
    }
    return 0;
}

static int explain_gap(struct batch *batch, const struct etcd_items *found, struct error *error)
{
    unsigned long long claimed = chain_claimed_revision(found), own = batch->self.revision;

    batch->fleet_missing = !etcd_items_find(found, PATH_HEAD);
    if (batch->fleet_missing)
        return error_set(error, -EBADMSG, "etcd holds no fleet under %s" REPAIR_ADVICE,
                         fleet_settings.prefix);
    if (claimed < own)
        error_format(error, NULL, "it was rolled back from revision %llu to %llu" REPAIR_ADVICE,
                     own, claimed);
    else if (claimed == own)
        error_format(error, NULL, "it names another revision %llu than this host has" REPAIR_ADVICE,
                     own);
    else
        error_format(error, NULL, "it claims revision %llu, but %llu is missing" REPAIR_ADVICE,
                     claimed, own + 1);
    return blame(PATH_HEAD, -EBADMSG, error);
}

/* 0 when there is nothing more to get, 1 if it takes another look. */
static int take_found(struct batch *batch, const struct etcd_items *found, struct error *error)
{
    const struct etcd_item *snapshot = etcd_items_find(found, PATH_SNAPSHOT);
    uint64_t before = batch->self.revision;
    struct error snapshot_fault;

    int r = take_changes(batch, found, error);
    if (batch->self.removed || chain_is_at_head(&batch->self, found))
        return 0;
    if (r < 0 && r != -EBADMSG)
        return r;
    if (r == 0 && batch->self.revision > before)
        return 1;

    /* The next change was trimmed or is unusable, and a snapshot may lead past it. */
    int taken = snapshot ? batch_take_snapshot(batch, snapshot, &snapshot_fault) : 0;
    if (taken > 0)
        return 1;
    if (r < 0)
        return r;
    if (taken == 0)
        return explain_gap(batch, found, error);
    *error = snapshot_fault;
    return blame(PATH_SNAPSHOT, taken, error);
}

int chain_gather(struct batch *batch, struct error *error)
{
    int r = 1;

    while (r > 0) {
        CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};

        chain_look(&txn, &batch->self);
        r = etcd_commit(&txn, error);
        if (r >= 0)
            r = take_found(batch, &txn.found, error);
    }
    return r;
}

int chain_catch_up(const struct etcd_items *seen, struct error *error)
{
    CLEANUP(batch_free) struct batch batch = {.self = replica_get()};
    struct error apply_fault;

    if (!batch.self.joined || batch.self.removed)
        return 0;
    int r = seen ? take_found(&batch, seen, error) : 1;
    if (r > 0)
        r = chain_gather(&batch, error);

    /* What came before a fault is good, and may disable a user. */
    int applied = batch_apply(&batch, &apply_fault);
    if (applied < 0) {
        *error = apply_fault;
        r = applied;
    }
    if (r < 0)
        health_note_problem(batch.fleet_missing ? PROBLEM_MISSING : error->reason, error->message);
    else
        health_note_current();
    return r;
}

/* A change that this host has already must still be intact, for the sake of those that lag. */
static void check_old_change(const struct replica *self, const struct etcd_item *item)
{
    CLEANUP(buffer_free) struct buffer content = {0};
    struct envelope envelope;
    struct error error;

    int r = envelope_read(buffer_bytes(&item->value), item->path, self->fleet, &envelope, &content,
                          &error);
    if (r >= 0 && envelope_is_inline(&envelope))
        r = envelope_open(&envelope, item->path, NULL, &content, &error);
    if (r < 0)
        health_note_refusal(item->path, &error);
}

int chain_follow(const struct etcd_items *delivered, struct error *error)
{
    CLEANUP(batch_free) struct batch batch = {.self = replica_get()};
    uint64_t newest = 0;

    if (!batch.self.joined || batch.self.removed)
        return 0;
    for (size_t i = 0; i < delivered->count; i++) {
        uint64_t revision = path_revision(delivered->items[i].path, PATH_LOG);
        if (revision > 0 && revision <= batch.self.revision)
            check_old_change(&batch.self, &delivered->items[i]);
        newest = revision > newest ? revision : newest;
    }

    int r = take_changes(&batch, delivered, error);
    if (batch_apply(&batch, error) < 0 || r < 0 || newest == 0 || newest > batch.self.revision ||
        newest != chain_claimed_revision(delivered))
        return chain_catch_up(NULL, error);
    return 0;
}
