/* A fast hash for tables and checksums; not cryptographic. Stores hold its values: never change it.
 */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

/* Every step is a bijection, so a change confined to one word always changes the result. */
static inline uint64_t hash_mix(uint64_t state)
{
    state *= UINT64_C(0x9e3779b97f4a7c15);
    return state ^ state >> 29;
}

static inline uint64_t hash_bytes(uint64_t seed, const void *data, size_t size)
{
    const unsigned char *next = data;
    uint64_t state = hash_mix(seed ^ size), word;

    for (; size >= sizeof(word); size -= sizeof(word), next += sizeof(word)) {
        memcpy(&word, next, sizeof(word));
        state = hash_mix(state ^ le64toh(word));
    }
    for (word = 0; size > 0; size--)
        word = word << 8 | next[size - 1];
    return hash_mix(hash_mix(state ^ word));
}
