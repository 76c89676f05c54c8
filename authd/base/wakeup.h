/* Wakes one thread. A signal that comes while nobody waits is kept for the next wait. */
#pragma once

#include "authd/base/deadline.h"

struct wakeup {
    pthread_mutex_t lock;
    pthread_cond_t condition;
    bool signalled;
};

#define WAKEUP_INITIALIZER                                         \
    {                                                              \
        PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, false \
    }

static inline void wakeup_signal(struct wakeup *wakeup)
{
    pthread_mutex_lock(&wakeup->lock);
    wakeup->signalled = true;
    pthread_cond_signal(&wakeup->condition);
    pthread_mutex_unlock(&wakeup->lock);
}

/* False if the time ran out. */
static inline bool wakeup_wait(struct wakeup *wakeup, int64_t milliseconds)
{
    int64_t deadline = deadline_after(milliseconds);

    pthread_mutex_lock(&wakeup->lock);
    while (!wakeup->signalled && wait_until(&wakeup->condition, &wakeup->lock, deadline))
        continue;
    bool signalled = wakeup->signalled;
    wakeup->signalled = false;
    pthread_mutex_unlock(&wakeup->lock);
    return signalled;
}
