/* The writer thread: prepares the requests that are waiting, and commits them together. */
#include <pthread.h>

#include "authd/base/trim.h"
#include "authd/model/draft.h"
#include "authd/model/unused_names.h"
#include "authd/nss/publish.h"
#include "authd/write/layout.h"
#include "authd/write/records_table.h"
#include "authd/write/takeovers.h"
#include "common/log.h"
#include "common/process.h"
#include "common/timestamp.h"

struct job {
    struct job *next;
    struct write write;
    struct error *error;
    write_step *inspect; /* optional, as write_propose() describes it */
    void *inspect_context;
    struct held_write *held;
    int result;
    bool accepted; /* is part of the transaction */
    bool done;
};

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t job_queued = PTHREAD_COND_INITIALIZER;
static pthread_cond_t jobs_done = PTHREAD_COND_INITIALIZER;
static struct job *queue, **queue_end = &queue;

static pthread_mutex_t busy_lock = PTHREAD_MUTEX_INITIALIZER;
static bool map_is_behind;
static struct replication replication = {.run = write_run_here};

void write_set_replication(const struct replication *hooks)
{
    replication = *hooks;
}

static void set_blocked(struct model *draft)
{
    if (replication.set_blocked)
        replication.set_blocked(draft);
}

/* After the map, or a write that fails would leave a local account closed for nothing. */
static void after_map(void)
{
    struct error error = {0};

    if (takeovers_record(&error) < 0)
        log_error("%s", error.message);
}

static int prepare_job(struct job *job)
{
    struct write *write = &job->write;

    int r = write_prepare(write, job->error);
    if (r >= 0)
        r = takeovers_vet(write, job->error);
    if (r < 0 || !job->inspect || write->touched.count == 0)
        return r;
    r = job->inspect(write, job->inspect_context, job->error);
    if (r > 0 && !write_has_flag(write, WRITE_DRY_RUN))
        job->held = write_hold(write);
    return r;
}

static bool affects_map(const struct write *write)
{
    for (size_t i = 0; i < write->changes.count; i++)
        if (nss_affected_by(write->changes.items[i].before, write->changes.items[i].after))
            return true;
    return write->remakes_map;
}

/* Returns the model that all accepted jobs lead to. */
static const struct model *prepare_jobs(struct job *jobs, const struct model *model)
{
    const struct write *earlier = NULL;

    for (struct job *job = jobs; job; job = job->next) {
        struct write *write = &job->write;
        write->earlier = earlier;
        write->base = model;
        write->draft = draft_new(model);
        write->now = timestamp_now();

        int r = prepare_job(job);
        job->result = r < 0 ? r : (int)write->changes.count;
        job->accepted = r >= 0 && !job->held && !write_has_flag(write, WRITE_DRY_RUN);
        if (job->accepted)
            earlier = write;
        write->remakes_map = job->accepted && affects_map(write);
        if (write->remakes_map)
            set_blocked(write->draft);
        if (write->remakes_map || (job->accepted && write->changes.count > 0)) {
            model = write->draft;
        } else {
            draft_discard(TAKE(write->draft));
            write->changes.count = 0;
        }
    }
    return model;
}

static bool remakes_map(const struct job *jobs)
{
    for (const struct job *job = jobs; job; job = job->next)
        if (job->accepted && job->write.remakes_map)
            return true;
    return false;
}

static bool has_anything_to_store(const struct job *jobs)
{
    for (const struct job *job = jobs; job; job = job->next)
        if (job->accepted && (job->write.draft || job->write.locals.count > 0 ||
                              job->write.events || job->write.remakes_map))
            return true;
    return false;
}

static int store_write(struct store_txn *txn, const struct write *write)
{
    int r = records_store(txn, write_changes(write));

    for (size_t i = 0; i < write->locals.count && r >= 0; i++) {
        const struct local_change *local = &write->locals.items[i];
        struct bytes key = buffer_bytes(&local->key);
        if (!local->deleted)
            r = store_put(txn, local->table, key, buffer_bytes(&local->value));
        else
            r = key.size > 0 ? store_delete(txn, local->table, key)
                             : store_clear(txn, local->table);
    }
    return r >= 0 && write->events ? audit_batch_store(write->events, txn) : r;
}

static int store_jobs(struct store_txn *txn, void *jobs)
{
    int r = 0;

    for (const struct job *job = jobs; job && r >= 0; job = job->next)
        if (job->accepted)
            r = store_write(txn, &job->write);
    return r;
}

static int commit(struct job *jobs, const struct model *model, struct error *error)
{
    CLEANUP(nss_staged_freep) struct nss_staged *staged = NULL;
    bool remake = remakes_map(jobs), was_behind = map_is_behind;

    int r = remake ? nss_stage(model, &staged, error) : 0;
    if (r < 0)
        return r;

    r = store_transact(store_jobs, jobs);
    if (r < 0)
        return store_explain(r, error);

    for (struct job *job = jobs; job; job = job->next)
        if (job->write.draft)
            draft_publish(TAKE(job->write.draft));
    if (staged)
        map_is_behind = nss_install(staged, error) < 0;
    else if (map_is_behind)
        map_is_behind = nss_start(model, error) < 0;
    if (map_is_behind)
        log_error("nss.map is out of date until a later write succeeds: %s", error->message);
    else if (remake || was_behind)
        after_map();

    for (struct job *job = jobs; job; job = job->next)
        if (job->accepted && job->write.events)
            audit_batch_announce(job->write.events);
    return 0;
}

static void abandon(struct job *jobs, int code, const struct error *error)
{
    CLEANUP(vector_free) VECTOR(struct model *) drafts = {0};

    for (struct job *job = jobs; job; job = job->next) {
        if (job->write.draft)
            VECTOR_PUSH(&drafts, TAKE(job->write.draft));
        /* One that was set aside may have built on the others. */
        if (job->accepted || job->held) {
            job->result = code;
            *job->error = *error;
        }
    }
    while (drafts.count > 0)
        draft_discard(drafts.items[--drafts.count]);
}

static void run_jobs(struct job *jobs)
{
    CLEANUP(model_releasep) const struct model *current = model_acquire();
    const struct model *model = prepare_jobs(jobs, current);
    struct error error = {0};

    int r = has_anything_to_store(jobs) ? commit(jobs, model, &error) : 0;
    if (r < 0) {
        abandon(jobs, r, &error);
        /* A full disk must not keep a stop, or a new clash with a local account, from holding. */
        struct model *unchanged = draft_new(current);
        set_blocked(unchanged);
        draft_publish(unchanged);
    }
    for (struct job *job = jobs; job; job = job->next) {
        if (job->write.touched.count > 0)
            trim_soon();
        write_free(&job->write);
    }
}

static void *run_writer(void *unused)
{
    for (;;) {
        pthread_mutex_lock(&queue_lock);
        while (!queue)
            pthread_cond_wait(&job_queued, &queue_lock);
        struct job *jobs = TAKE(queue);
        queue_end = &queue;
        pthread_mutex_unlock(&queue_lock);

        /* The callers of the last jobs have let go of their names only since. */
        unused_names_free();
        pthread_mutex_lock(&busy_lock);
        run_jobs(jobs);
        pthread_mutex_unlock(&busy_lock);

        pthread_mutex_lock(&queue_lock);
        for (struct job *job = jobs; job; job = job->next)
            job->done = true;
        pthread_cond_broadcast(&jobs_done);
        pthread_mutex_unlock(&queue_lock);
        unused_names_free();
    }
    return unused;
}

int write_propose(const struct write_request *request, write_step *inspect, void *context,
                  struct held_write **ret_held, struct error *error)
{
    struct job job = {
        .write.request = request, .error = error, .inspect = inspect, .inspect_context = context};

    pthread_mutex_lock(&queue_lock);
    *queue_end = &job;
    queue_end = &job.next;
    pthread_cond_signal(&job_queued);
    while (!job.done)
        pthread_cond_wait(&jobs_done, &queue_lock);
    pthread_mutex_unlock(&queue_lock);

    if (job.held && job.result >= 0)
        *ret_held = TAKE(job.held);
    held_write_freep(&job.held);
    return job.result;
}

int write_run_here(const struct write_request *request, struct error *error)
{
    CLEANUP(held_write_freep) struct held_write *never = NULL;

    return write_propose(request, NULL, NULL, &never, error);
}

int write_run(const struct write_request *request, struct error *error)
{
    /* A fleet runs the edit more than once, and its context may keep symbols in between. */
    symbols_hold();
    int r = replication.run(request, error);
    symbols_release();
    return r;
}

int writer_start(struct error *error)
{
    struct model *model;

    symbols_setup();
    int r = records_load(&model, error);
    if (r < 0)
        return r;
    if (symbols_overflowed()) {
        draft_discard(model);
        return error_set(error, -E2BIG, "the store has more than %zu names", MAX_SYMBOLS);
    }
    set_blocked(model);
    draft_publish(model);

    /* A full disk must not keep anyone from logging in. */
    r = nss_start(model, error);
    map_is_behind = r == -ENOSPC;
    if (map_is_behind)
        log_error("nss.map may be out of date: %s", error->message);
    else if (r < 0)
        return r;
    after_map();

    r = thread_start("writer", run_writer, NULL);
    return r < 0 ? error_set(error, r, "cannot start the writer: %s", strerror(-r)) : 0;
}

void writer_pause(void)
{
    pthread_mutex_lock(&busy_lock);
}

void writer_resume(void)
{
    pthread_mutex_unlock(&busy_lock);
}
