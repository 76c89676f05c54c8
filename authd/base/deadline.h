/* Timed waits on a condition that a change of the clock does not disturb. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "common/timestamp.h"

static inline int64_t deadline_after(int64_t milliseconds)
{
    return monotonic_milliseconds() + milliseconds;
}

/* False once the deadline, a time of monotonic_milliseconds(), has passed. */
static inline bool wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, int64_t deadline)
{
    const struct timespec end = {deadline / 1000, deadline % 1000 * 1000000};

    return pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &end) == 0;
}
