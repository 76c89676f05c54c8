#include "lib/wire.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_CAPACITY 2048
#define VERSION_OFFSET 4
#define TYPE_OFFSET 5

void wire_buffer_wipe(struct wire_buffer *buffer)
{
    if (buffer->data)
        explicit_bzero(buffer->data, buffer->size);
    buffer->size = 0;
    buffer->fault = 0;
}

void wire_buffer_free(struct wire_buffer *buffer)
{
    if (buffer->data)
        explicit_bzero(buffer->data, buffer->capacity);
    free(buffer->data);
    *buffer = (struct wire_buffer){0};
}

int wire_buffer_reserve(struct wire_buffer *buffer, size_t size)
{
    if (size <= buffer->capacity)
        return 0;
    if (size > WIRE_HEADER_SIZE + WIRE_MAX_PAYLOAD)
        return -E2BIG;

    size_t capacity = buffer->capacity ? buffer->capacity : FIRST_CAPACITY;
    while (capacity < size)
        capacity *= 2;
    if (capacity > WIRE_HEADER_SIZE + WIRE_MAX_PAYLOAD)
        capacity = WIRE_HEADER_SIZE + WIRE_MAX_PAYLOAD;

    /* Not realloc(), which would leave a copy of a password behind. */
    struct wire_buffer grown = {malloc(capacity), buffer->size, capacity, buffer->fault};
    if (!grown.data)
        return -ENOMEM;
    if (buffer->data)
        memcpy(grown.data, buffer->data, buffer->size);
    wire_buffer_free(buffer);
    *buffer = grown;
    return 0;
}

static inline void put(struct wire_buffer *buffer, const void *bytes, size_t size)
{
    if (!buffer->fault && size > buffer->capacity - buffer->size)
        buffer->fault = wire_buffer_reserve(buffer, buffer->size + size);
    if (buffer->fault)
        return;
    memcpy(buffer->data + buffer->size, bytes, size);
    buffer->size += size;
}

void wire_begin(struct wire_buffer *buffer, enum wire_type type)
{
    const uint8_t header[WIRE_HEADER_SIZE] = {
        [VERSION_OFFSET] = WIRE_VERSION, [TYPE_OFFSET] = (uint8_t)type};

    wire_buffer_wipe(buffer);
    put(buffer, header, sizeof(header));
}

void wire_put_u8(struct wire_buffer *buffer, uint8_t value)
{
    put(buffer, &value, sizeof(value));
}

void wire_put_u16(struct wire_buffer *buffer, uint16_t value)
{
    value = htole16(value);
    put(buffer, &value, sizeof(value));
}

void wire_put_string(struct wire_buffer *buffer, const char *text)
{
    size_t size = text ? strlen(text) + 1 : 0;

    if (size > UINT16_MAX && !buffer->fault)
        buffer->fault = -E2BIG;
    wire_put_u16(buffer, (uint16_t)size);
    if (text)
        put(buffer, text, size);
}

void wire_put_text(struct wire_buffer *buffer, const char *name, const char *text)
{
    if (!text)
        return;
    wire_put_string(buffer, name);
    wire_put_u8(buffer, WIRE_TEXT);
    wire_put_string(buffer, text);
}

void wire_put_number(struct wire_buffer *buffer, const char *name, int64_t number)
{
    uint64_t encoded = htole64((uint64_t)number);

    wire_put_string(buffer, name);
    wire_put_u8(buffer, WIRE_NUMBER);
    put(buffer, &encoded, sizeof(encoded));
}

void wire_put_flag(struct wire_buffer *buffer, const char *name, bool flag)
{
    wire_put_string(buffer, name);
    wire_put_u8(buffer, WIRE_FLAG);
    wire_put_u8(buffer, flag);
}

int wire_finish(struct wire_buffer *buffer)
{
    if (buffer->fault)
        return buffer->fault;

    uint32_t payload = htole32((uint32_t)(buffer->size - WIRE_HEADER_SIZE));
    memcpy(buffer->data, &payload, sizeof(payload));
    return 0;
}

int wire_frame_size(const uint8_t *header)
{
    uint32_t payload;

    memcpy(&payload, header, sizeof(payload));
    payload = le32toh(payload);
    if (header[VERSION_OFFSET] != WIRE_VERSION)
        return -EPROTONOSUPPORT;
    return payload > WIRE_MAX_PAYLOAD ? -E2BIG : (int)(WIRE_HEADER_SIZE + payload);
}

int wire_open(struct wire_reader *reader, const uint8_t *frame, size_t size)
{
    *reader = (struct wire_reader){.next = frame + WIRE_HEADER_SIZE, .end = frame + size};
    return frame[TYPE_OFFSET];
}

static const uint8_t *take(struct wire_reader *reader, size_t size)
{
    if (reader->malformed || size > (size_t)(reader->end - reader->next)) {
        reader->malformed = true;
        return NULL;
    }
    reader->next += size;
    return reader->next - size;
}

static inline uint64_t get_integer(struct wire_reader *reader, size_t size)
{
    const uint8_t *bytes = take(reader, size);
    uint64_t value = 0;

    if (bytes)
        memcpy(&value, bytes, size);
    return le64toh(value);
}

uint8_t wire_get_u8(struct wire_reader *reader)
{
    return (uint8_t)get_integer(reader, sizeof(uint8_t));
}

uint16_t wire_get_u16(struct wire_reader *reader)
{
    return (uint16_t)get_integer(reader, sizeof(uint16_t));
}

const char *wire_get_string(struct wire_reader *reader)
{
    size_t size = wire_get_u16(reader);
    if (size == 0)
        return NULL;

    /* An inner NUL would let the two sides disagree about what was said. */
    const char *text = (const char *)take(reader, size);
    if (text && strnlen(text, size) == size - 1)
        return text;
    reader->malformed = true;
    return NULL;
}

bool wire_get_field(struct wire_reader *reader, struct wire_field *field)
{
    if (reader->malformed || reader->next == reader->end)
        return false;

    *field = (struct wire_field){.name = wire_get_string(reader)};
    field->type = wire_get_u8(reader);
    if (field->type == WIRE_TEXT)
        field->text = wire_get_string(reader);
    else if (field->type == WIRE_NUMBER)
        field->number = (int64_t)get_integer(reader, sizeof(int64_t));
    else if (field->type == WIRE_FLAG)
        field->number = wire_get_u8(reader) != 0;
    else
        reader->malformed = true;

    if (!field->name || (field->type == WIRE_TEXT && !field->text))
        reader->malformed = true;
    return !reader->malformed;
}

int wire_close(const struct wire_reader *reader)
{
    return reader->malformed || reader->next != reader->end ? -EBADMSG : 0;
}
