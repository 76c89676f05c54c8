#include "authd/jobs/queue.h"

#include <pthread.h>
#include <sys/queue.h>

#include "authd/base/deadline.h"
#include "common/file.h"
#include "common/text.h"
#include "common/timestamp.h"

/* By kind, so that one hanging upstream leaves room for the others. */
#define MOST_JOBS_OF_A_KIND 48
#define LONGEST_POLL_MS 5000
/* A living bridge asks for the next job at once, so one that stays away this long is gone. */
#define ABSENCE_MS 3000
/* The bridge is told to give up this much sooner, so that its account of the cause arrives. */
#define ANSWER_MARGIN_MS 500
#define ID_SIZE 33

struct job {
    TAILQ_ENTRY(job) link;
    enum {
        JOB_WAITING,
        JOB_TAKEN,
        JOB_ORPHANED,
        JOB_ANSWERED
    } stage;
    bool repeatable, repeated;
    char id[ID_SIZE];
    const char *kind;
    const json_t *request;
    int64_t deadline;
    pthread_cond_t settled;
    int code;
    json_t *answer;
    struct error *error;
};

static struct {
    pthread_mutex_t lock;
    pthread_cond_t work;
    TAILQ_HEAD(, job) jobs;
    char instance[ID_SIZE], superseded[ID_SIZE];
    unsigned generation, pollers;
    int64_t last_seen; /* 0 until a bridge or a job first comes */
} queue = {
    .lock = PTHREAD_MUTEX_INITIALIZER,
    .work = PTHREAD_COND_INITIALIZER,
    .jobs = TAILQ_HEAD_INITIALIZER(queue.jobs),
};

static bool bridge_is_expected(int64_t now)
{
    return queue.pollers > 0 || now - queue.last_seen < ABSENCE_MS;
}

bool jobs_bridge_connected(void)
{
    pthread_mutex_lock(&queue.lock);
    bool connected = queue.generation > 0 && bridge_is_expected(monotonic_milliseconds());
    pthread_mutex_unlock(&queue.lock);
    return connected;
}

unsigned jobs_await_bridge(unsigned known, int64_t timeout_ms)
{
    int64_t deadline = monotonic_milliseconds() + timeout_ms;

    pthread_mutex_lock(&queue.lock);
    while (queue.generation == known && monotonic_milliseconds() < deadline)
        wait_until(&queue.work, &queue.lock, deadline);
    unsigned generation = queue.generation;
    pthread_mutex_unlock(&queue.lock);
    return generation;
}

static size_t count_jobs(const char *kind)
{
    const struct job *job;
    size_t count = 0;

    TAILQ_FOREACH(job, &queue.jobs, link)
    count += text_equal(job->kind, kind);
    return count;
}

static int see_through(struct job *job)
{
    int64_t now = monotonic_milliseconds();

    if (count_jobs(job->kind) >= MOST_JOBS_OF_A_KIND) {
        error_format(job->error, "bridge_busy", "the limit of %d waiting %s requests is reached",
                     MOST_JOBS_OF_A_KIND, job->kind);
        job->error->retry_after = 1;
        return -EAGAIN;
    }
    /* A daemon that has just started gives the bridge time to notice. */
    if (queue.last_seen == 0)
        queue.last_seen = now;

    TAILQ_INSERT_TAIL(&queue.jobs, job, link);
    pthread_cond_broadcast(&queue.work);
    while (job->stage <= JOB_TAKEN && now < job->deadline && bridge_is_expected(now)) {
        int64_t next_look = now + ABSENCE_MS / 4;
        wait_until(&job->settled, &queue.lock,
                   next_look < job->deadline ? next_look : job->deadline);
        now = monotonic_milliseconds();
    }
    TAILQ_REMOVE(&queue.jobs, job, link);

    if (job->stage == JOB_ANSWERED)
        return job->code;
    if (job->stage == JOB_WAITING && !job->repeated)
        return error_set_reason(job->error, -EHOSTDOWN, "bridge_absent",
                                "rbac-bridge is not running; start it with: "
                                "systemctl start rbac-bridge");
    return error_set_reason(job->error, -EHOSTDOWN, "bridge_silent", "rbac-bridge %s",
                            now < job->deadline ? "stopped before it answered"
                                                : "did not answer in time");
}

static int ask(const char *kind, bool repeatable, const json_t *request, int64_t timeout_ms,
               json_t **ret_answer, struct error *error)
{
    struct job job = {
        .repeatable = repeatable,
        .kind = kind,
        .request = request,
        .deadline = monotonic_milliseconds() + timeout_ms + ANSWER_MARGIN_MS,
        .settled = PTHREAD_COND_INITIALIZER,
        .error = error,
    };
    uint8_t random[ID_SIZE / 2];

    random_bytes(random, sizeof(random));
    text_hex(random, sizeof(random), job.id);
    pthread_mutex_lock(&queue.lock);
    int r = see_through(&job);
    pthread_mutex_unlock(&queue.lock);
    pthread_cond_destroy(&job.settled);

    if (r >= 0 && ret_answer)
        *ret_answer = TAKE(job.answer);
    json_decref(job.answer);
    return r;
}

int jobs_ask(const char *kind, const json_t *request, int64_t timeout_ms, json_t **ret_answer,
             struct error *error)
{
    return ask(kind, false, request, timeout_ms, ret_answer, error);
}

int jobs_ask_repeatably(const char *kind, const json_t *request, int64_t timeout_ms,
                        json_t **ret_answer, struct error *error)
{
    return ask(kind, true, request, timeout_ms, ret_answer, error);
}

/*
 * What an earlier bridge took will never be answered, and may have gone to the poll that it left
 * behind. A job is offered again once at most, since it may be what ended that bridge.
 */
static void welcome(const char *instance)
{
    struct job *job;

    text_copy(queue.superseded, sizeof(queue.superseded), queue.instance);
    text_copy(queue.instance, sizeof(queue.instance), instance);
    queue.generation++;
    TAILQ_FOREACH(job, &queue.jobs, link)
    if (job->stage == JOB_TAKEN) {
        job->stage = job->repeatable && !job->repeated ? JOB_WAITING : JOB_ORPHANED;
        job->repeated = true;
        pthread_cond_signal(&job->settled);
    }
    pthread_cond_broadcast(&queue.work);
}

static json_t *take_job(void)
{
    struct job *job;

    TAILQ_FOREACH(job, &queue.jobs, link)
    if (job->stage == JOB_WAITING) {
        json_int_t left = job->deadline - ANSWER_MARGIN_MS - monotonic_milliseconds();
        job->stage = JOB_TAKEN;
        return json_pack("{ss ss so sI}", "id", job->id, "kind", job->kind, "request",
                         job->request ? json_deep_copy(job->request) : json_object(), "timeout_ms",
                         left);
    }
    return NULL;
}

int jobs_next(const char *instance, json_t **ret)
{
    int64_t deadline = monotonic_milliseconds() + LONGEST_POLL_MS;
    json_t *order = NULL;

    pthread_mutex_lock(&queue.lock);
    /* Two bridges would otherwise take turns without end. The older one stands by. */
    if (*queue.superseded && strncmp(queue.superseded, instance, ID_SIZE - 1) == 0 &&
        bridge_is_expected(monotonic_milliseconds())) {
        pthread_mutex_unlock(&queue.lock);
        return -EBUSY;
    }
    if (queue.generation == 0 || strncmp(queue.instance, instance, ID_SIZE - 1) != 0)
        welcome(instance);
    else if (!bridge_is_expected(monotonic_milliseconds()))
        queue.generation++;

    unsigned generation = queue.generation;
    queue.pollers++;
    while (generation == queue.generation && !(order = take_job()) &&
           monotonic_milliseconds() < deadline)
        wait_until(&queue.work, &queue.lock, deadline);
    queue.pollers--;
    queue.last_seen = monotonic_milliseconds();
    pthread_mutex_unlock(&queue.lock);
    *ret = order;
    return 0;
}

int jobs_answer(const char *id, int code, const char *message, json_t *answer)
{
    struct job *job;

    pthread_mutex_lock(&queue.lock);
    TAILQ_FOREACH(job, &queue.jobs, link)
    if (job->stage == JOB_TAKEN && text_equal(job->id, id))
        break;
    if (job) {
        job->stage = JOB_ANSWERED;
        job->code = code;
        if (code < 0)
            error_format(job->error, NULL, "%s", message ? message : strerror(-code));
        else
            job->answer = TAKE(answer);
        pthread_cond_signal(&job->settled);
    }
    pthread_mutex_unlock(&queue.lock);
    json_decref(answer);
    return job ? 0 : -ENOENT;
}
