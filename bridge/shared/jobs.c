#include "bridge/shared/jobs.h"

#include "bridge/shared/daemon.h"
#include "common/file.h"
#include "common/log.h"
#include "common/process.h"
#include "common/text.h"
#include "common/timestamp.h"

#define FETCH_TIMEOUT_MS 30000
#define ANSWER_TIMEOUT_MS 120000
#define SHORTEST_PAUSE_MS 20
#define LONGEST_PAUSE_MS 1000

struct served {
    const char *kind;
    job_handler *handle;
};

static VECTOR(struct served) served;

void jobs_serve(const char *kind, job_handler *handle)
{
    VECTOR_PUSH(&served, (struct served){kind, handle});
}

static int handle(const char *kind, struct job *job)
{
    for (size_t i = 0; i < served.count; i++)
        if (text_equal(served.items[i].kind, kind))
            return served.items[i].handle(job);
    return error_set(&job->error, -EHOSTDOWN,
                     "rbac-bridge is not set up for %s; restart it after changing the settings",
                     kind ? kind : "this");
}

static int post_outcome(const json_t *order, int code, struct job *job)
{
    json_auto_t *reply = json_pack("{ss}", "id", json_text(order, "id"));

    if (code < 0) {
        json_object_set_new(reply, "errno", json_integer(-code));
        json_set_text(reply, "message", job->error.message);
    } else {
        json_object_set(reply, "answer", job->answer);
    }
    return daemon_call("POST", "/v1/bridge/answer", reply, ANSWER_TIMEOUT_MS, NULL, &job->error);
}

static void *work(void *context)
{
    json_auto_t *order = context, *answer = json_object();
    struct job job = {
        .request = json_object_get(order, "request"),
        .answer = answer,
        .deadline = monotonic_milliseconds() + json_number(order, "timeout_ms"),
    };

    int r = post_outcome(order, handle(json_text(order, "kind"), &job), &job);
    if (r < 0 && r != -ENOENT) {
        /* Such as an answer that is too large: the daemon should not sit out its deadline. */
        log_warning("%s", job.error.message);
        post_outcome(order, -EHOSTDOWN, &job);
    }
    return NULL;
}

/* Asks again at once after each job: that is how the daemon knows that the bridge is alive. */
static void *fetch(void *unused)
{
    uint8_t random[16];
    char instance[2 * sizeof(random) + 1];
    unsigned pause_ms = SHORTEST_PAUSE_MS;
    bool complained = false;

    (void)unused;
    random_bytes(random, sizeof(random));
    text_hex(random, sizeof(random), instance);
    json_auto_t *greeting = json_pack("{ss}", "instance", instance);

    for (;;) {
        json_auto_t *order = NULL;
        struct error error;

        if (daemon_call("POST", "/v1/bridge/next", greeting, FETCH_TIMEOUT_MS, &order, &error) <
            0) {
            if (!complained)
                log_warning("%s; trying again", error.message);
            complained = true;
            usleep(pause_ms * 1000);
            pause_ms = 2 * pause_ms < LONGEST_PAUSE_MS ? 2 * pause_ms : LONGEST_PAUSE_MS;
            continue;
        }
        if (complained)
            log_info("rbac-authd answers again");
        complained = false;
        pause_ms = SHORTEST_PAUSE_MS;

        if (json_text(order, "id") && thread_start("job", work, order) >= 0)
            order = NULL;
    }
    return NULL;
}

int jobs_start(struct error *error)
{
    int r = thread_start("jobs", fetch, NULL);
    return r < 0 ? error_set(error, r, "cannot start a thread: %s", strerror(-r)) : 0;
}
