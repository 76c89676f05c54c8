/*
 * From an event to the store. One that belongs to no write waits in memory. The next transaction
 * takes it along, whether a write's or the recorder's own, so IDs keep the order of what happened.
 */
#include "authd/audit/recorder.h"

#include "authd/audit/chain.h"
#include "authd/audit/flood.h"
#include "authd/audit/mirror.h"
#include "authd/audit/retention.h"
#include "authd/base/deadline.h"
#include "common/log.h"
#include "common/process.h"
#include "common/settings/audit.h"
#include "common/timestamp.h"

#define GATHER_MILLISECONDS 100 /* events that come this close share a sync of the disk */
#define CHORES_MILLISECONDS 5000
#define MAX_WAITING 32768
#define KEPT_WHILE_FAILING (MAX_WAITING / 2)

struct entry {
    enum audit_class class;
    bool mirrored;
    char *body;
};

typedef VECTOR(struct entry) entry_list;

struct audit_batch {
    entry_list own;
    entry_list adopted; /* were waiting, and wait again unless the batch is committed */
    int64_t lost;       /* the same for the number that found no room */
    int64_t last_id;
};

static struct {
    pthread_mutex_t lock;
    pthread_cond_t work, stored;
    bool running, stopping;
    int failure; /* of the last attempt to store what is waiting */
    entry_list waiting;
    int64_t last_id, lost;
    int64_t stored_total, summarized_total, lost_total, pruned_total;
} recorder = {
    .lock = PTHREAD_MUTEX_INITIALIZER,
    .work = PTHREAD_COND_INITIALIZER,
    .stored = PTHREAD_COND_INITIALIZER,
};

static void add_to_total(int64_t *total, int64_t amount)
{
    pthread_mutex_lock(&recorder.lock);
    *total += amount;
    pthread_mutex_unlock(&recorder.lock);
}

static void entries_free(entry_list *entries)
{
    for (size_t i = 0; i < entries->count; i++)
        free(entries->items[i].body);
    free(entries->items);
    *entries = (entry_list){0};
}

static void entries_move(entry_list *from, entry_list *to)
{
    for (size_t i = 0; i < from->count; i++)
        VECTOR_PUSH(to, from->items[i]);
    free(from->items);
    *from = (entry_list){0};
}

static void enqueue(enum audit_class class, char *body)
{
    pthread_mutex_lock(&recorder.lock);
    if (recorder.waiting.count < MAX_WAITING) {
        VECTOR_PUSH(&recorder.waiting, (struct entry){.class = class, .body = body});
        if (recorder.waiting.count == 1)
            pthread_cond_broadcast(&recorder.work);
    } else {
        mirror_unstored(class, body);
        free(body);
        recorder.lost++;
        recorder.lost_total++;
    }
    pthread_mutex_unlock(&recorder.lock);
}

void audit_record(const struct audit_event *event)
{
    enum audit_class class = event->outcome == AUDIT_SUCCESS ? CLASS_ACCESS : CLASS_REFUSAL;

    if (flood_admit(class, event))
        enqueue(class, line_body(event, 0));
}

void audit_query(const struct audit_event *event)
{
    if (event->outcome == AUDIT_SUCCESS && !audit_settings.allowed_queries)
        return;
    if (flood_admit(CLASS_QUERY, event))
        enqueue(CLASS_QUERY, line_body(event, 0));
}

void audit_batch_add_as(struct audit_batch **batch, enum audit_class class,
                        const struct audit_event *event)
{
    if (!*batch)
        *batch = xcalloc(1, sizeof(**batch));
    VECTOR_PUSH(&(*batch)->own, (struct entry){.class = class, .body = line_body(event, 0)});
}

void audit_batch_add(struct audit_batch **batch, const struct audit_event *event)
{
    if (event->outcome == AUDIT_SUCCESS)
        audit_batch_add_as(batch, event->of_session ? CLASS_ACCESS : CLASS_CHANGE, event);
    else if (flood_admit(CLASS_REFUSAL, event))
        audit_batch_add_as(batch, CLASS_REFUSAL, event);
}

static int append_entries(struct store_txn *txn, struct chains *chains, const entry_list *entries)
{
    int r = 0;

    for (size_t i = 0; r >= 0 && i < entries->count; i++)
        r = chains_append(txn, chains, entries->items[i].class, entries->items[i].body);
    return r;
}

static int append_loss(struct store_txn *txn, struct chains *chains, int64_t count)
{
    const struct audit_event event = {
        .origin = {.actor = "rbac-authd", .uid = -1, .action = "audit.lost"},
        .outcome = AUDIT_FAILED,
        .reason = "the store could not take these events; see the journal or syslog",
    };
    CLEANUP(freep) char *body = line_body(&event, count);

    return chains_append(txn, chains, CLASS_CHANGE, body);
}

int audit_batch_store(struct audit_batch *batch, struct store_txn *txn)
{
    struct chains chains;

    if (!batch)
        return 0;
    pthread_mutex_lock(&recorder.lock);
    /* A backlog is left to the recorder, lest it keep a small write from fitting on the disk. */
    if (recorder.failure == 0 || batch->own.count == 0) {
        entries_move(&recorder.waiting, &batch->adopted);
        batch->lost += recorder.lost;
        recorder.lost = 0;
    }
    pthread_mutex_unlock(&recorder.lock);
    if (batch->own.count == 0 && batch->adopted.count == 0 && batch->lost == 0)
        return 0;

    int r = chains_load(txn, &chains);
    if (r >= 0 && batch->lost > 0)
        r = append_loss(txn, &chains, batch->lost);
    if (r >= 0)
        r = append_entries(txn, &chains, &batch->adopted);
    if (r >= 0)
        r = append_entries(txn, &chains, &batch->own);
    batch->last_id = chains.last_id;
    return r < 0 ? r : chains_save(txn, &chains);
}

void audit_batch_announce(struct audit_batch *batch)
{
    if (!batch || batch->last_id == 0)
        return;
    pthread_mutex_lock(&recorder.lock);
    if (batch->last_id > recorder.last_id) {
        recorder.stored_total += batch->last_id - recorder.last_id;
        recorder.last_id = batch->last_id;
    }
    pthread_cond_broadcast(&recorder.stored);
    pthread_mutex_unlock(&recorder.lock);
    entries_free(&batch->adopted);
    batch->lost = 0;
    mirror_wake();
}

static void batch_clear(struct audit_batch *batch)
{
    if (batch->adopted.count > 0 || batch->lost > 0) {
        pthread_mutex_lock(&recorder.lock);
        entries_move(&recorder.waiting, &batch->adopted);
        recorder.waiting = batch->adopted;
        recorder.lost += batch->lost;
        pthread_cond_broadcast(&recorder.work);
        pthread_mutex_unlock(&recorder.lock);
    }
    entries_free(&batch->own);
}

void audit_batch_free(struct audit_batch *batch)
{
    if (batch)
        batch_clear(batch);
    free(batch);
}

static int store_batch(struct store_txn *txn, void *batch)
{
    return audit_batch_store(batch, txn);
}

int64_t audit_batch_commit(struct audit_batch *batch)
{
    int r = store_transact(store_batch, batch);

    if (r < 0)
        return r;
    audit_batch_announce(batch);
    return batch->last_id;
}

/* The journal carries what the store cannot, and the newest stay in memory for when it can. */
static void fall_back_on_mirror(void)
{
    entry_list *waiting = &recorder.waiting;

    for (size_t i = 0; i < waiting->count; i++) {
        if (!waiting->items[i].mirrored)
            mirror_unstored(waiting->items[i].class, waiting->items[i].body);
        waiting->items[i].mirrored = true;
    }
    if (waiting->count <= KEPT_WHILE_FAILING)
        return;

    size_t surplus = waiting->count - KEPT_WHILE_FAILING;
    for (size_t i = 0; i < surplus; i++)
        free(waiting->items[i].body);
    waiting->count -= surplus;
    memmove(waiting->items, waiting->items + surplus, waiting->count * sizeof(*waiting->items));
    recorder.lost += (int64_t)surplus;
    recorder.lost_total += (int64_t)surplus;
}

static void store_waiting(void)
{
    static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
    struct audit_batch batch = {0};

    pthread_mutex_lock(&one_at_a_time);
    int64_t last_id = audit_batch_commit(&batch);
    int r = last_id < 0 ? (int)last_id : 0;
    batch_clear(&batch);

    pthread_mutex_lock(&recorder.lock);
    bool news = (r < 0) != (recorder.failure < 0);
    recorder.failure = r < 0 ? r : 0;
    if (r < 0)
        fall_back_on_mirror();
    pthread_mutex_unlock(&recorder.lock);
    pthread_mutex_unlock(&one_at_a_time);

    if (news && r < 0)
        log_warning("cannot store audit events (%s); they go to the journal or syslog, and wait "
                    "in memory",
                    strerror(-r));
    else if (news)
        log_info("audit events are stored again");
}

void audit_flush(void)
{
    add_to_total(&recorder.summarized_total, flood_summarize(enqueue));
    store_waiting();
}

void audit_wait(int64_t id, int64_t milliseconds)
{
    int64_t deadline = deadline_after(milliseconds);

    pthread_mutex_lock(&recorder.lock);
    while (recorder.last_id <= id && !recorder.stopping &&
           wait_until(&recorder.stored, &recorder.lock, deadline))
        continue;
    pthread_mutex_unlock(&recorder.lock);
}

static void apply_retention(void)
{
    int64_t pruned = retention_apply(timestamp_now());

    if (pruned > 0)
        add_to_total(&recorder.pruned_total, pruned);
}

/* False when it is time to stop. */
static bool wait_for_work(int64_t chores_at)
{
    int64_t left = chores_at - monotonic_milliseconds();
    int64_t deadline = deadline_after(left > 0 ? left : 0);

    pthread_mutex_lock(&recorder.lock);
    while (!recorder.stopping && recorder.waiting.count == 0 &&
           wait_until(&recorder.work, &recorder.lock, deadline))
        continue;
    deadline =
        deadline_after(recorder.failure < 0 ? 10 * GATHER_MILLISECONDS : GATHER_MILLISECONDS);
    while (!recorder.stopping && wait_until(&recorder.work, &recorder.lock, deadline))
        continue;
    bool stopping = recorder.stopping;
    pthread_mutex_unlock(&recorder.lock);
    return !stopping;
}

static void *run(void *unused)
{
    int64_t chores_at = 0;

    while (wait_for_work(chores_at)) {
        if (monotonic_milliseconds() < chores_at) {
            store_waiting();
            continue;
        }
        audit_flush();
        apply_retention();
        chores_at = monotonic_milliseconds() + CHORES_MILLISECONDS;
    }
    audit_flush();

    pthread_mutex_lock(&recorder.lock);
    recorder.running = false;
    pthread_cond_broadcast(&recorder.stored);
    pthread_mutex_unlock(&recorder.lock);
    return unused;
}

int audit_start(struct error *error)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct chains chains;
    int r = store_read(&txn);

    if (r >= 0)
        r = chains_load(txn, &chains);
    if (r < 0)
        return store_explain(r, error);

    pthread_mutex_lock(&recorder.lock);
    recorder.last_id = chains.last_id;
    recorder.stopping = false;
    r = mirror_start(chains.last_id);
    if (r >= 0)
        r = thread_start("audit", run, NULL);
    recorder.running = r >= 0;
    pthread_mutex_unlock(&recorder.lock);
    return r < 0 ? error_set(error, r, "cannot start the audit log: %s", strerror(-r)) : 0;
}

void audit_stop(void)
{
    pthread_mutex_lock(&recorder.lock);
    recorder.stopping = true;
    pthread_cond_broadcast(&recorder.work);
    while (recorder.running)
        pthread_cond_wait(&recorder.stored, &recorder.lock);
    pthread_mutex_unlock(&recorder.lock);
    mirror_stop();
}

void audit_report(json_t *status)
{
    json_t *counters = json_object_get(status, "counters");

    pthread_mutex_lock(&recorder.lock);
    json_object_set_new(counters, "audit_events", json_integer(recorder.stored_total));
    json_object_set_new(counters, "audit_summarized", json_integer(recorder.summarized_total));
    json_object_set_new(counters, "audit_pruned", json_integer(recorder.pruned_total));
    json_object_set_new(counters, "audit_lost", json_integer(recorder.lost_total));
    if (recorder.failure < 0)
        json_array_append_new(
            json_object_get(status, "warnings"),
            json_sprintf("audit events cannot be stored: %s", strerror(-recorder.failure)));
    pthread_mutex_unlock(&recorder.lock);
}
