/* The programs' side of switch.py, which describes the file that the two share. */
#include "tests/mutation/switch.h"

#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

struct shared {
    int32_t chosen;
    uint32_t cpu_seconds;
    uint8_t reached[];
};

static struct shared *shared;

__attribute__((constructor)) static void map_switch(void)
{
    int file = open(getenv("MUTATION_SWITCH") ?: "", O_RDWR | O_CLOEXEC);
    size_t size = (size_t)lseek(file, 0, SEEK_END);

    shared = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED)
        abort();
    close(file);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_CPU, &(struct rlimit){shared->cpu_seconds, shared->cpu_seconds});
}

_Bool mutation_switch(unsigned condition, _Bool value)
{
    /* Only the mutant that forces the other value makes a difference here. */
    int32_t mutant = (int32_t)(2 * condition + !value);

    if (shared->reached[mutant] < UINT8_MAX)
        shared->reached[mutant]++;
    return mutant == shared->chosen ? !value : value;
}
