#include "common/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>

static void *or_abort(void *memory)
{
    if (!memory) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *xmalloc(size_t size)
{
    return or_abort(malloc(size ? size : 1));
}

void *xcalloc(size_t count, size_t size)
{
    return or_abort(calloc(count ? count : 1, size ? size : 1));
}

void *xreallocarray(void *memory, size_t count, size_t size)
{
    return or_abort(reallocarray(memory, count ? count : 1, size ? size : 1));
}

char *xstrdup(const char *text)
{
    return or_abort(strdup(text));
}

char *xstrndup(const char *text, size_t size)
{
    return or_abort(strndup(text, size));
}

/* Not vasprintf(), which would leave a copy of a secret behind. */
char *xasprintf(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);

    char *text = or_abort(size < 0 ? NULL : malloc((size_t)size + 1));
    va_start(arguments, format);
    vsnprintf(text, (size_t)size + 1, format, arguments);
    va_end(arguments);
    return text;
}

void free_wiped(void *memory)
{
    if (!memory)
        return;
    /* The barrier hides the allocation's requested size from _FORTIFY_SOURCE. */
    __asm__("" : "+r"(memory));
    explicit_bzero(memory, malloc_usable_size(memory));
    free(memory);
}

static void grow(struct buffer *buffer, size_t needed)
{
    /* Not realloc(), which would leave a copy of a secret behind. */
    struct buffer grown = {.size = buffer->size, .capacity = buffer->capacity * 2 + 64};
    if (grown.capacity < needed)
        grown.capacity = needed;
    grown.data = xmalloc(grown.capacity);
    if (buffer->data)
        memcpy(grown.data, buffer->data, buffer->size);
    buffer_free(buffer);
    *buffer = grown;
}

static inline void reserve(struct buffer *buffer, size_t more)
{
    size_t needed = buffer->size + more + 1;

    if (needed > buffer->capacity)
        grow(buffer, needed);
}

void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    reserve(buffer, size);
    if (size > 0)
        memcpy(buffer->data + buffer->size, data, size);
    buffer->size += size;
    buffer->data[buffer->size] = '\0';
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    for (size_t guess = 0;;) {
        va_list arguments;

        reserve(buffer, guess);
        size_t room = buffer->capacity - buffer->size;
        va_start(arguments, format);
        int size = vsnprintf(buffer->data + buffer->size, room, format, arguments);
        va_end(arguments);
        if (size < 0)
            abort();
        if ((size_t)size < room) {
            buffer->size += (size_t)size;
            return;
        }
        guess = (size_t)size;
    }
}

char *buffer_take(struct buffer *buffer)
{
    buffer_append(buffer, "", 0);
    char *text = buffer->data;
    *buffer = (struct buffer){0};
    return text;
}

void buffer_free(struct buffer *buffer)
{
    if (buffer->data)
        explicit_bzero(buffer->data, buffer->capacity);
    free(buffer->data);
    *buffer = (struct buffer){0};
}
