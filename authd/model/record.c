/* What works the same on every kind of record: comparing, copying, keys and syntax. */
#include <openssl/sha.h>
#include <stdio.h>

#include "authd/model/schema.h"
#include "common/text.h"

#define DIGEST_KEY_BYTES 8

struct symbols field_symbols(const struct record *record, const struct field *field)
{
    const void *value = field_in(record, field);

    if (field->type == FIELD_NAMES)
        return *(const struct symbols *)value;
    if (field->type == FIELD_NAME || field->type == FIELD_SUBJECT)
        return (struct symbols){value, *(const symbol *)value != 0};
    return (struct symbols){0};
}

struct texts field_texts(const struct record *record, const struct field *field)
{
    const void *value = field_in(record, field);

    if (field->type == FIELD_TEXTS)
        return *(const struct texts *)value;
    if (field->type == FIELD_TEXT)
        return (struct texts){value, *(const char *const *)value != NULL};
    return (struct texts){0};
}

int64_t field_number(const struct record *record, const struct field *field)
{
    const void *value = field_in(record, field);

    if (field->type == FIELD_FLAG || field->type == FIELD_EFFECT)
        return *(const bool *)value;
    if (field->type == FIELD_ID)
        return *(const uint32_t *)value;
    return field->type == FIELD_NUMBER || field->type == FIELD_TIME ? *(const int64_t *)value : 0;
}

void field_set_number(struct record *record, const struct field *field, int64_t number)
{
    void *value = field_in(record, field);

    if (field->type == FIELD_FLAG || field->type == FIELD_EFFECT)
        *(bool *)value = number != 0;
    else if (field->type == FIELD_ID)
        *(uint32_t *)value = (uint32_t)number;
    else
        *(int64_t *)value = number;
}

bool field_is_set(const struct record *record, const struct field *field)
{
    return field->type == FIELD_EFFECT || field_number(record, field) != 0 ||
           field_symbols(record, field).count > 0 || field_texts(record, field).count > 0;
}

bool field_equal(const struct record *a, const struct record *b, const struct field *field)
{
    struct symbols a_symbols = field_symbols(a, field), b_symbols = field_symbols(b, field);
    struct texts a_texts = field_texts(a, field), b_texts = field_texts(b, field);

    if (a_symbols.count != b_symbols.count || a_texts.count != b_texts.count)
        return false;
    for (size_t i = 0; i < a_symbols.count; i++)
        if (a_symbols.items[i] != b_symbols.items[i])
            return false;
    for (size_t i = 0; i < a_texts.count; i++)
        if (!text_equal(a_texts.items[i], b_texts.items[i]))
            return false;
    return field_number(a, field) == field_number(b, field);
}

bool record_equal(const struct record *a, const struct record *b)
{
    if (a == b || !a || !b || a->kind != b->kind)
        return a == b;
    SCHEMA_EACH (a->kind, field)
        if (!field_equal(a, b, field))
            return false;
    return true;
}

symbol record_tenant(const struct record *record)
{
    SCHEMA_EACH (record->kind, field)
        if (field->names == KIND_TENANT && field->flags & FIELD_REFERS)
            return *(const symbol *)field_in(record, field);
    return 0;
}

const char *record_manager(const struct record *record)
{
    SCHEMA_EACH (record->kind, field)
        if (field->flags & FIELD_MANAGER)
            return *(const char *const *)field_in(record, field);
    return NULL;
}

uint32_t record_posix_id(const struct record *record)
{
    if (record->kind == KIND_USER)
        return ((const struct user *)record)->uid;
    if (record->kind == KIND_GROUP)
        return ((const struct group *)record)->gid;
    return record->kind == KIND_ROLE_GROUP ? ((const struct role_group *)record)->gid : 0;
}

const char *record_label(const struct record *record, char ret[static RECORD_LABEL_SIZE])
{
    snprintf(ret, RECORD_LABEL_SIZE, "%s:%s", schema_of(record->kind)->name,
             symbol_text(record->key));
    return ret;
}

static void digest_key(const struct record *record, char *ret)
{
    CLEANUP(buffer_free) struct buffer identity = {0};
    unsigned char digest[SHA256_DIGEST_LENGTH];

    record_encode_identity(record, &identity);
    SHA256(buffer_bytes(&identity).data, identity.size, digest);
    text_hex(digest, DIGEST_KEY_BYTES, ret);
}

static const char *or_dash(const char *text)
{
    return text ? text : "-";
}

/* The separators are characters that the parts cannot hold, so no two records share a key. */
static symbol derive_key(const struct record *record)
{
    const void *any = record;
    char key[RECORD_LABEL_SIZE], subject[SUBJECT_SIZE];
    symbol name = *(const symbol *)field_in(record, &schema_of(record->kind)->fields[0]);
    symbol tenant = record_tenant(record);

    if (kind_has(record->kind, TRAIT_DIGEST_KEY)) {
        digest_key(record, key);
    } else if (record->kind == KIND_RETIRED_ID) {
        snprintf(key, sizeof(key), "%u", ((const struct retired_id *)any)->id);
    } else if (record->kind == KIND_ASSIGNMENT) {
        const struct assignment *assignment = any;
        snprintf(key, sizeof(key), "%s %s %s%s%s", subject_format(name, subject),
                 or_dash(symbol_text(assignment->role)), or_dash(symbol_text(tenant)),
                 assignment->managed_by ? " " : "",
                 assignment->managed_by ? assignment->managed_by : "");
    } else if (tenant && (record->kind != KIND_RESOURCE || tenant != SYMBOL_DEFAULT_TENANT)) {
        snprintf(key, sizeof(key), "%s%c%s", symbol_text(tenant),
                 record->kind == KIND_RESOURCE ? ':' : '.', or_dash(symbol_text(name)));
    } else {
        return name ? name : symbol_intern(record->kind, "-");
    }
    return symbol_intern(record->kind, key);
}

static int compare_symbols(const void *a, const void *b)
{
    return strcmp(symbol_text(*(const symbol *)a), symbol_text(*(const symbol *)b));
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* Returns how many distinct items there are. */
static size_t sort_unique(void *items, size_t count, size_t size,
                          int (*compare)(const void *, const void *))
{
    char *bytes = items;
    size_t kept = 1;

    if (count < 2)
        return count;
    qsort(items, count, size, compare);
    for (size_t i = 1; i < count; i++)
        if (compare(bytes + (kept - 1) * size, bytes + i * size) != 0)
            memmove(bytes + kept++ * size, bytes + i * size, size);
    return kept;
}

/* What follows the struct in a copy, widest items first so that all are aligned. */
struct tail {
    const char **pointers;
    symbol *symbols;
    char *characters;
};

static const char *copy_text(struct tail *tail, const char *text)
{
    char *copy = tail->characters;

    tail->characters = stpcpy(copy, text) + 1;
    return copy;
}

static void copy_field(struct tail *tail, struct record *copy, const struct field *field)
{
    void *value = field_in(copy, field);

    if (field->type == FIELD_TEXT && *(const char **)value) {
        *(const char **)value = copy_text(tail, *(const char **)value);
    } else if (field->type == FIELD_TEXTS) {
        struct texts *list = value;
        for (size_t i = 0; i < list->count; i++)
            tail->pointers[i] = copy_text(tail, list->items[i]);
        list->items = tail->pointers;
        list->count = sort_unique(tail->pointers, list->count, sizeof(char *), compare_texts);
        tail->pointers += list->count;
    } else if (field->type == FIELD_NAMES) {
        struct symbols *list = value;
        for (size_t i = 0; i < list->count; i++)
            tail->symbols[i] = list->items[i];
        list->items = tail->symbols;
        list->count = sort_unique(tail->symbols, list->count, sizeof(symbol), compare_symbols);
        tail->symbols += list->count;
    }
}

struct record *record_copy(const struct record *record)
{
    size_t size = schema_of(record->kind)->size, pointers = 0, symbols = 0, characters = 0;

    SCHEMA_EACH (record->kind, field) {
        struct texts texts = field_texts(record, field);
        for (size_t i = 0; i < texts.count; i++)
            characters += strlen(texts.items[i]) + 1;
        if (field->type == FIELD_TEXTS)
            pointers += texts.count;
        if (field->type == FIELD_NAMES)
            symbols += field_symbols(record, field).count;
    }

    size_t tail_start = size + -size % sizeof(char *);
    struct record *copy =
        xmalloc(tail_start + pointers * sizeof(char *) + symbols * sizeof(symbol) + characters);
    struct tail tail = {.pointers = (const char **)((char *)copy + tail_start)};
    tail.symbols = (symbol *)(tail.pointers + pointers);
    tail.characters = (char *)(tail.symbols + symbols);

    memcpy(copy, record, size);
    SCHEMA_EACH (record->kind, field)
        copy_field(&tail, copy, field);
    copy->key = derive_key(copy);
    return copy;
}

void record_free(struct record *record)
{
    free_wiped(record);
}

int field_check_text(const struct field *field, const char *text, struct error *error)
{
    const char *complaint = field->check ? field->check(text) : NULL;

    if (!complaint)
        return 0;
    if (field->flags & FIELD_SECRET)
        return error_set(error, -EINVAL, "%s %s", field->name, complaint);
    return error_set(error, -EINVAL, "%s '%.200s' %s", field->name, text, complaint);
}

static int check_field(const struct record *record, const struct field *field, struct error *error)
{
    struct symbols symbols = field_symbols(record, field);
    struct texts texts = field_texts(record, field);
    int r = 0;

    if (field->flags & FIELD_REQUIRED && !field_is_set(record, field))
        return error_set(error, -EINVAL, "the %s needs '%s'", schema_of(record->kind)->name,
                         field->name);
    for (size_t i = 0; i < symbols.count && r == 0; i++)
        r = field_check_text(field, symbol_text(symbols.items[i]), error);
    for (size_t i = 0; i < texts.count && r == 0; i++)
        r = field_check_text(field, texts.items[i], error);
    return r;
}

int record_check(const struct record *record, struct error *error)
{
    SCHEMA_EACH (record->kind, field) {
        int r = check_field(record, field, error);
        if (r < 0) {
            error_locate(error, "/%s", field->name);
            return r;
        }
    }
    return 0;
}
