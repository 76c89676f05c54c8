/*
 * usage: argon2 fresh|kept PAUSE
 *
 * Times libargon2 alone at the daemon's default cost, in huge pages, PAUSE seconds after a first
 * hash. The memory is either mapped for each hash, as the daemon does, or kept from the first.
 */
#include <argon2.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "probe.h"

#define MEMORY_KIB 65536
#define PASSES 3
#define LANES 4
#define TAG_SIZE 32
#define HUGE_PAGE_SIZE ((size_t)2 << 20)

static bool keep;
static uint8_t *mapping;

static int map_blocks(uint8_t **ret, size_t size)
{
    if (!mapping) {
        mapping = mmap(NULL, size + HUGE_PAGE_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (mapping == MAP_FAILED)
            err(1, "mmap");
        madvise(mapping, size + HUGE_PAGE_SIZE, MADV_HUGEPAGE);
    }
    *ret = mapping + -(uintptr_t)mapping % HUGE_PAGE_SIZE;
    return ARGON2_OK;
}

static void unmap_blocks(uint8_t *blocks, size_t size)
{
    (void)blocks;
    if (keep)
        return;
    munmap(mapping, size + HUGE_PAGE_SIZE);
    mapping = NULL;
}

static void hash(uint8_t ret[static TAG_SIZE])
{
    static uint8_t text[] = "password and salt";
    argon2_context context = {
        .out = ret,
        .outlen = TAG_SIZE,
        .pwd = text,
        .pwdlen = sizeof(text),
        .salt = text,
        .saltlen = sizeof(text),
        .t_cost = PASSES,
        .m_cost = MEMORY_KIB,
        .lanes = LANES,
        .threads = MIN(LANES, sysconf(_SC_NPROCESSORS_ONLN)),
        .version = ARGON2_VERSION_13,
        .allocate_cbk = map_blocks,
        .free_cbk = unmap_blocks,
    };

    int r = argon2id_ctx(&context);
    if (r != ARGON2_OK)
        errx(1, "%s", argon2_error_message(r));
}

int main(int argc, char **argv)
{
    uint8_t first[TAG_SIZE], second[TAG_SIZE];

    if (argc != 3)
        errx(2, "usage: argon2 fresh|kept PAUSE");
    keep = strcmp(argv[1], "kept") == 0;
    hash(first);
    usleep((useconds_t)(strtod(argv[2], NULL) * 1e6));

    double start = seconds_now();
    hash(second);
    double elapsed = seconds_now() - start;
    if (memcmp(first, second, TAG_SIZE) != 0)
        errx(1, "the two hashes differ");
    return print_seconds(elapsed);
}
