#include "bridge/shared/wiping.h"

#include <curl/curl.h>
#include <lber.h>
#include <malloc.h>

#include "common/memory.h"

static void *reallocate_wiped(void *memory, size_t size)
{
    size_t held = memory ? malloc_usable_size(memory) : 0;
    if (memory && size <= held)
        return memory;

    void *larger = xmalloc(size);
    if (memory)
        memcpy(larger, memory, held);
    free_wiped(memory);
    return larger;
}

static void *ber_allocate(ber_len_t size, void *context)
{
    (void)context;
    return xmalloc(size);
}

static void *ber_allocate_zeroed(ber_len_t count, ber_len_t size, void *context)
{
    (void)context;
    return xcalloc(count, size);
}

static void *ber_reallocate(void *memory, ber_len_t size, void *context)
{
    (void)context;
    return reallocate_wiped(memory, size);
}

static void ber_release(void *memory, void *context)
{
    (void)context;
    free_wiped(memory);
}

void libraries_setup(void)
{
    static BerMemoryFunctions functions = {ber_allocate, ber_allocate_zeroed, ber_reallocate,
                                           ber_release};

    ber_set_option(NULL, LBER_OPT_MEMORY_FNS, &functions);
    if (curl_global_init_mem(CURL_GLOBAL_DEFAULT, xmalloc, free_wiped, reallocate_wiped, xstrdup,
                             xcalloc) != CURLE_OK)
        abort();
}
