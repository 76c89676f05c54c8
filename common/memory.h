/*
 * Allocation for the programs. They abort when memory runs out: the store is crash-safe and
 * clients deny on an outage, so that fails closed. The modules and librbac must not use this.
 */
#pragma once

#include <stdint.h>

#include "lib/cleanup.h"

void *xmalloc(size_t size) __attribute__((returns_nonnull, malloc));
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull, malloc));
void *xreallocarray(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));
char *xstrndup(const char *text, size_t size) __attribute__((returns_nonnull));
char *xasprintf(const char *format, ...) PRINTF_LIKE(1, 2) __attribute__((returns_nonnull));
/* free() for memory that may hold a secret. */
void free_wiped(void *memory);

/* A growable array: VECTOR(int) numbers = {0}; VECTOR_PUSH(&numbers, 7); free(numbers.items); */
#define VECTOR(type)             \
    struct {                     \
        __typeof__(type) *items; \
        size_t count, capacity;  \
    }

#define VECTOR_PUSH(vector, ...)                                                              \
    do {                                                                                      \
        if ((vector)->count == (vector)->capacity) {                                          \
            (vector)->capacity = (vector)->capacity ? 2 * (vector)->capacity : 16;            \
            (vector)->items =                                                                 \
                xreallocarray((vector)->items, (vector)->capacity, sizeof(*(vector)->items)); \
        }                                                                                     \
        (vector)->items[(vector)->count] = (__VA_ARGS__);                                     \
        (vector)->count++;                                                                    \
    } while (0)

/* For CLEANUP on any VECTOR. */
static inline void vector_free(void *vector)
{
    freep(vector);
}

#define CACHE_LINE ((size_t)64)

/* Starts loading a cache line. Without the asm, gcc drops calls to a function that does no more. */
static inline void prefetch(const void *address)
{
    __builtin_prefetch(address);
    __asm__ volatile("");
}

/* The same for a line's length of something that may straddle two lines, or be NULL. */
static inline void prefetch_head(const void *start)
{
    if (!start)
        return;
    prefetch(start);
    prefetch((const char *)start + CACHE_LINE - 1);
}

/* Bytes that belong to someone else. */
struct bytes {
    const void *data;
    size_t size;
};

static inline struct bytes bytes_of_text(const char *text)
{
    return (struct bytes){text, strlen(text)};
}

/* Growable bytes, with a NUL after them once anything was appended. Wiped when freed. */
struct buffer {
    char *data;
    size_t size, capacity;
};

void buffer_append(struct buffer *buffer, const void *data, size_t size);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
/* Hands the text over (never NULL) and leaves the buffer empty. */
char *buffer_take(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

static inline struct bytes buffer_bytes(const struct buffer *buffer)
{
    return (struct bytes){buffer->data ? buffer->data : "", buffer->size};
}
