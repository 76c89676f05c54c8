#include "authd/credentials/hashers.h"

#include <pthread.h>
#include <sched.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "common/memory.h"
#include "common/process.h"
#include "common/settings/auth.h"

#define MAX_WAITING_FOR_EACH_HASHER 64
#define HASHER_NICENESS 5
/* Just above the longest default, 3 ms: a query that fails to preempt waits for the rest of it. */
#define HASHER_SLICE_NANOSECONDS 3200000

struct job {
    void (*work)(void *context);
    void *context;
    bool done;
    pthread_cond_t finished;
    STAILQ_ENTRY(job) queue;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t job_waiting = PTHREAD_COND_INITIALIZER;
static STAILQ_HEAD(, job) jobs = STAILQ_HEAD_INITIALIZER(jobs);
static unsigned hashers, unfinished;

static unsigned processor_count(void)
{
    cpu_set_t usable;

    return sched_getaffinity(0, sizeof(usable), &usable) < 0 ? 1 : (unsigned)CPU_COUNT(&usable);
}

/*
 * A thread that wakes preempts one with a longer slice at once (Linux 6.12; before that, a nicer
 * one). SCHED_IDLE would do so too, but then any busy loop on the host could starve all logins.
 */
static void give_way_to_queries(void)
{
    int niceness = MIN(getpriority(PRIO_PROCESS, 0) + HASHER_NICENESS, 19);
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes = {sizeof(attributes), SCHED_BATCH, .nice = niceness,
                    .runtime = HASHER_SLICE_NANOSECONDS};

    if (syscall(SYS_sched_setattr, 0, &attributes, 0) < 0)
        setpriority(PRIO_PROCESS, 0, niceness);
}

static void *run_hasher(void *unused)
{
    give_way_to_queries();
    pthread_mutex_lock(&lock);
    for (;;) {
        while (STAILQ_EMPTY(&jobs))
            pthread_cond_wait(&job_waiting, &lock);
        struct job *job = STAILQ_FIRST(&jobs);
        STAILQ_REMOVE_HEAD(&jobs, queue);

        pthread_mutex_unlock(&lock);
        job->work(job->context);
        pthread_mutex_lock(&lock);

        unfinished--;
        job->done = true;
        pthread_cond_signal(&job->finished);
    }
    return unused;
}

/* At least two, so that one costly imported hash does not hold up everybody. */
static unsigned hasher_limit(void)
{
    if (auth_settings.password.hashers > 0)
        return (unsigned)auth_settings.password.hashers;
    return MIN(MAX(processor_count() / 2, 2U), 8U);
}

unsigned hashers_processor_share(void)
{
    pthread_mutex_lock(&lock);
    unsigned busy = MIN(unfinished, hashers);
    pthread_mutex_unlock(&lock);
    return MAX(processor_count() / MAX(busy, 1U), 1U);
}

int hashers_run(void (*work)(void *context), void *context, struct error *error)
{
    CLEANUP(freep) struct job *job = xmalloc(sizeof(*job));

    *job = (struct job){work, context, .finished = PTHREAD_COND_INITIALIZER};
    pthread_mutex_lock(&lock);
    if (unfinished >= hashers && hashers < hasher_limit() &&
        thread_start("hasher", run_hasher, NULL) == 0)
        hashers++;

    bool admitted = unfinished < hashers * MAX_WAITING_FOR_EACH_HASHER;
    if (admitted) {
        unfinished++;
        STAILQ_INSERT_TAIL(&jobs, job, queue);
        pthread_cond_signal(&job_waiting);
        while (!job->done)
            pthread_cond_wait(&job->finished, &lock);
    }
    pthread_mutex_unlock(&lock);
    pthread_cond_destroy(&job->finished);
    if (admitted)
        return 0;

    error_format(error, "busy", "too many passwords are waiting to be checked; try again shortly");
    error->retry_after = 2;
    return -EAGAIN;
}
