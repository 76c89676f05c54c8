/* How current this host is, and what it has had to refuse. Any thread may call. */
#pragma once

#include "common/json.h"

/* Values of `problem_reason`, beside NEWER_FORMAT and those that health_note_problem() picks. */
#define PROBLEM_REFUSED "fleet_refused" /* the problem is the refusal */
#define PROBLEM_MISSING "fleet_missing" /* etcd holds no fleet under the prefix */

struct health {
    int64_t contact; /* when etcd last confirmed that nothing is missing here */
    char problem[sizeof(((struct error *)0)->message)]; /* why it has not since, or empty */
    char refusal[sizeof(((struct error *)0)->message)]; /* the last value refused, or empty */
    const char *problem_reason;          /* a constant, or NULL if there is no problem */
    int64_t applied, refused, conflicts; /* counted since the start */
};

struct health health_get(void);
/* Whether max_stale has run out. */
bool health_is_stale(const struct health *health, int64_t now);

/* After replica_load(). */
void health_load(void);
/* Stores the time of contact now and then, so that a restart does not hide the state's age. */
void health_save(void);
/* After joining or leaving. */
void health_reset(void);

void health_note_current(void);
/* Both are an error's, so `reason` may be NULL. */
void health_note_problem(const char *reason, const char *message);
/* Logs, audits and counts a value in etcd that is not what it should be, and words `error` so. */
void health_note_refusal(const char *path, struct error *error);
void health_note_removed(void);
void health_count_applied(size_t changes);
void health_count_conflict(void);
