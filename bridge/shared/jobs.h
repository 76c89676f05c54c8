/* The bridge's end of the job queue (authd/jobs/queue.h): fetches jobs and answers them. */
#pragma once

#include "common/json.h"

struct job {
    const json_t *request;
    json_t *answer;   /* an object, empty at first */
    int64_t deadline; /* in monotonic_milliseconds(); the daemon stops waiting then */
    struct error error;
};

/* Runs on a thread of its own. Returns 0, or a negative errno that jobs_ask() then returns. */
typedef int job_handler(struct job *job);

/* Call before jobs_start(). `kind` must be constant. */
void jobs_serve(const char *kind, job_handler *handle);
int jobs_start(struct error *error);
