/*
 * GCC 12's ThreadSanitizer does not know pthread_mutex_clocklock(). It would take all that such a
 * lock protects for races, and leave the lock out of its search for deadlocks. A runtime that has
 * the function comes first in the link, so this one is then left out.
 */
#ifdef __SANITIZE_THREAD__
#include <dlfcn.h>
#include <pthread.h>
#include <sanitizer/tsan_interface.h>

int pthread_mutex_clocklock(pthread_mutex_t *lock, clockid_t clock, const struct timespec *deadline)
{
    typeof(pthread_mutex_clocklock) *real = dlsym(RTLD_NEXT, __func__);

    __tsan_mutex_pre_lock(lock, 0);
    int r = real(lock, clock, deadline);
    __tsan_mutex_post_lock(lock, r == 0 ? 0 : __tsan_mutex_try_lock_failed, 0);
    return r;
}
#endif
