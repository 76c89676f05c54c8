#include "authd/decide/barred.h"

#include <pthread.h>
#include <stdatomic.h>

#include "authd/model/symbol_set.h"
#include "common/timestamp.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct symbol_set barred;
static atomic_bool any_barred; /* spares a query the lock on most hosts */
static _Atomic int64_t all_after;

void barred_publish(const symbol *users, size_t count)
{
    pthread_mutex_lock(&lock);
    symbol_set_clear(&barred);
    for (size_t i = 0; i < count; i++)
        symbol_set_add(&barred, users[i]);
    any_barred = count > 0;
    pthread_mutex_unlock(&lock);
}

void barred_set_all_after(int64_t time)
{
    all_after = time;
}

bool user_is_barred(symbol user, int64_t now)
{
    if (timestamp_passed(all_after, now))
        return true;
    if (!any_barred)
        return false;

    pthread_mutex_lock(&lock);
    bool found = symbol_set_has(&barred, user);
    pthread_mutex_unlock(&lock);
    return found;
}
