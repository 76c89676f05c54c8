/*
 * The stored form of a record: for each field that is set, a tag byte (its position, from 1) and
 * then a varint for a number, or a varint count and that many NUL-terminated texts.
 */
#include "authd/model/schema.h"

#define VARINT_MORE 0x80

struct decoder {
    const uint8_t *next, *end;
    /* Lists are decoded here first. Each item takes at least a byte, which bounds them. */
    symbol *symbols;
    const char **texts;
};

static bool is_numeric(const struct field *field)
{
    return field->type <= FIELD_TIME;
}

static void put_varint(struct buffer *buffer, uint64_t value)
{
    uint8_t bytes[10];
    size_t size = 0;

    for (; value >= VARINT_MORE; value >>= 7)
        bytes[size++] = (uint8_t)value | VARINT_MORE;
    bytes[size++] = (uint8_t)value;
    buffer_append(buffer, bytes, size);
}

static void put_text(struct buffer *buffer, const char *text)
{
    buffer_append(buffer, text, strlen(text) + 1);
}

static void encode(const struct record *record, enum field_flags wanted, struct buffer *ret)
{
    SCHEMA_EACH (record->kind, field) {
        if ((field->flags & wanted) != wanted || !field_is_set(record, field))
            continue;

        struct symbols symbols = field_symbols(record, field);
        struct texts texts = field_texts(record, field);
        char subject[SUBJECT_SIZE];

        put_varint(ret, (uint64_t)(field - schema_of(record->kind)->fields) + 1);
        put_varint(ret, (uint64_t)field_number(record, field) + symbols.count + texts.count);
        for (size_t i = 0; i < symbols.count; i++)
            put_text(ret, field->type == FIELD_SUBJECT ? subject_format(symbols.items[i], subject)
                                                       : symbol_text(symbols.items[i]));
        for (size_t i = 0; i < texts.count; i++)
            put_text(ret, texts.items[i]);
    }
}

void record_encode(const struct record *record, struct buffer *ret)
{
    encode(record, 0, ret);
}

void record_encode_identity(const struct record *record, struct buffer *ret)
{
    encode(record, FIELD_IDENTIFIES, ret);
}

static bool get_varint(struct decoder *decoder, uint64_t *ret)
{
    *ret = 0;
    for (unsigned shift = 0; shift < 64 && decoder->next < decoder->end; shift += 7) {
        uint8_t byte = *decoder->next++;
        *ret |= (uint64_t)(byte & ~VARINT_MORE) << shift;
        if (!(byte & VARINT_MORE))
            return true;
    }
    return false;
}

static bool get_item(struct decoder *decoder, const struct field *field)
{
    const char *text = (const char *)decoder->next;
    const uint8_t *nul = memchr(text, '\0', (size_t)(decoder->end - decoder->next));
    if (!nul)
        return false;
    decoder->next = nul + 1;

    if (field->type == FIELD_TEXT || field->type == FIELD_TEXTS) {
        *decoder->texts++ = text;
    } else if (field->type == FIELD_SUBJECT) {
        char name[SUBJECT_SIZE];
        struct error ignored;
        enum kind kind;
        if (subject_parse(text, &kind, name, &ignored) < 0)
            return false;
        *decoder->symbols++ = symbol_intern(kind, name);
    } else {
        *decoder->symbols++ = symbol_intern(field->names, text);
    }
    return true;
}

static bool get_field(struct decoder *decoder, struct record *record, const struct field *field)
{
    const symbol *symbols = decoder->symbols;
    const char *const *texts = decoder->texts;
    void *value = field_in(record, field);
    uint64_t number;

    if (!get_varint(decoder, &number))
        return false;
    if (is_numeric(field)) {
        field_set_number(record, field, (int64_t)number);
        return true;
    }
    if (number != 1 && field->type != FIELD_NAMES && field->type != FIELD_TEXTS)
        return false;
    for (uint64_t i = 0; i < number; i++)
        if (!get_item(decoder, field))
            return false;

    if (field->type == FIELD_NAMES)
        *(struct symbols *)value = (struct symbols){symbols, number};
    else if (field->type == FIELD_TEXTS)
        *(struct texts *)value = (struct texts){texts, number};
    else if (field->type == FIELD_TEXT)
        *(const char **)value = texts[0];
    else
        *(symbol *)value = symbols[0];
    return true;
}

int record_decode(enum kind kind, struct bytes encoded, struct record **ret)
{
    const struct schema *schema = schema_of(kind);
    if (kind >= KIND_RECORD_END)
        return -EPROTONOSUPPORT;
    if (!schema || encoded.size == 0)
        return -EBADMSG;

    CLEANUP(freep) const char **room = xreallocarray(NULL, encoded.size, 2 * sizeof(char *));
    struct decoder decoder = {encoded.data, (const uint8_t *)encoded.data + encoded.size,
                              (symbol *)(room + encoded.size), room};
    union any_record decoded;

    memset(&decoded, 0, sizeof(decoded));
    decoded.record.kind = kind;
    while (decoder.next < decoder.end) {
        uint64_t tag;
        if (!get_varint(&decoder, &tag) || tag == 0)
            return -EBADMSG;
        if (tag > schema->field_count)
            return -EPROTONOSUPPORT;
        if (!get_field(&decoder, &decoded.record, &schema->fields[tag - 1]))
            return -EBADMSG;
    }
    SCHEMA_EACH (kind, field)
        if (field->flags & FIELD_REQUIRED && !field_is_set(&decoded.record, field))
            return -EBADMSG;

    *ret = record_copy(&decoded.record);
    return 0;
}
