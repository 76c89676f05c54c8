#include "authd/base/trim.h"

#include <malloc.h>
#include <stdatomic.h>
#include <unistd.h>

#include "common/process.h"

#define KEPT_BYTES (512 * 1024)

static atomic_uint requests;

void trim_setup(void)
{
    /* Left alone, glibc raises both until each thread's arena keeps up to 64 MiB for good. */
    mallopt(M_MMAP_THRESHOLD, KEPT_BYTES);
    mallopt(M_TRIM_THRESHOLD, KEPT_BYTES);
}

static void *trim_when_quiet(void *unused)
{
    unsigned seen = requests;

    do
        sleep(1);
    while (!atomic_compare_exchange_strong(&requests, &seen, 0));
    malloc_trim(0);
    return unused;
}

void trim_soon(void)
{
    if (requests++ == 0 && thread_start("trim", trim_when_quiet, NULL) < 0)
        requests = 0;
}
