#include <ctype.h>
#include <strings.h>

#include "authd/model/schema.h"
#include "common/text.h"

#define LARGEST_NUMBER 1000000

/* A record being filled in, and the memory that its fields point to. */
struct filling {
    union any_record built;
    VECTOR(void *) owned;
};

static void filling_free(struct filling *filling)
{
    for (size_t i = 0; i < filling->owned.count; i++)
        free_wiped(filling->owned.items[i]);
    free(filling->owned.items);
}

static void *own(struct filling *filling, void *memory)
{
    VECTOR_PUSH(&filling->owned, memory);
    return memory;
}

static int read_number(const struct field *field, const json_t *value, int64_t *ret,
                       struct error *error)
{
    const char *text = json_string_value(value);
    bool flag = false;
    int r;

    switch (field->type) {
    case FIELD_FLAG:
        r = json_to_flag(value, &flag, error);
        *ret = flag;
        return r;
    case FIELD_EFFECT:
        *ret = text && strcasecmp(text, "deny") == 0;
        if (*ret || (text && strcasecmp(text, "allow") == 0))
            return 0;
        return error_set(error, -EINVAL, "expected allow or deny, not '%s'",
                         text ? text : json_type_words(value));
    case FIELD_TIME:
        return json_to_time(value, ret, error);
    default:
        r = json_to_number(value, ret, error);
        if (r < 0)
            return r;
        if (field->type == FIELD_ID && (*ret < 1 || *ret > INT32_MAX))
            return error_set(error, -EINVAL, "%jd is no ID that an account may have",
                             (intmax_t)*ret);
        if (field->type == FIELD_NUMBER && (*ret < 0 || *ret > LARGEST_NUMBER))
            return error_set(error, -EINVAL, "%jd is not from 0 to %d", (intmax_t)*ret,
                             LARGEST_NUMBER);
        return 0;
    }
}

/* The text as it is stored, checked before anything is interned for it. */
static int read_text(struct filling *filling, const struct field *field, const json_t *value,
                     const char **ret, struct error *error)
{
    const char *text = json_string_value(value);
    if (!text)
        return error_set(error, -EINVAL, "%s: expected text, not %s", field->name,
                         json_type_words(value));

    if (field->flags & (FIELD_FOLDED | FIELD_CAPITALS)) {
        char *recased = own(filling, xstrdup(text));
        for (char *next = recased; *next; next++)
            *next = (char)(field->flags & FIELD_FOLDED ? tolower : toupper)((unsigned char)*next);
        text = recased;
    }
    *ret = field->check == check_pattern && text_equal(text, "*:*") ? "*" : text;
    return field_check_text(field, *ret, error);
}

static int read_list(struct filling *filling, const struct field *field, const json_t *value,
                     struct error *error)
{
    /* One item needs no brackets. */
    size_t count = json_is_array(value) ? json_array_size(value) : value != NULL;
    const char **texts = own(filling, xcalloc(count, sizeof(char *)));
    void *target = field_in(&filling->built.record, field);

    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_is_array(value) ? json_array_get(value, i) : value;
        int r = read_text(filling, field, item, &texts[i], error);
        if (r < 0) {
            if (json_is_array(value))
                error_locate(error, "/%zu", i);
            return r;
        }
    }
    if (field->type == FIELD_TEXTS) {
        *(struct texts *)target = (struct texts){texts, count};
        return 0;
    }

    symbol *symbols = own(filling, xcalloc(count, sizeof(symbol)));
    for (size_t i = 0; i < count; i++)
        symbols[i] = symbol_intern(field->names, texts[i]);
    *(struct symbols *)target = (struct symbols){symbols, count};
    return 0;
}

static int read_single(struct filling *filling, const struct field *field, const json_t *value,
                       struct error *error)
{
    void *target = field_in(&filling->built.record, field);
    enum kind kind = field->names;
    const char *text = NULL;
    char name[SUBJECT_SIZE];

    int r = value ? read_text(filling, field, value, &text, error) : 0;
    if (r >= 0 && text && field->type == FIELD_SUBJECT) {
        r = subject_parse(text, &kind, name, error);
        text = name;
    }
    if (r < 0)
        return r;

    if (field->type == FIELD_TEXT)
        *(const char **)target = text;
    else
        *(symbol *)target = text ? symbol_intern(kind, text) : 0;
    return 0;
}

static int read_field(struct filling *filling, const struct field *field, const json_t *value,
                      struct error *error)
{
    /* An empty name is refused: as "no resource", a slip in a script would widen a rule. */
    bool empty = json_is_string(value) && json_string_length(value) == 0;
    if (json_is_null(value) || (empty && field->type == FIELD_TEXT))
        value = NULL;

    if (field->type == FIELD_NAMES || field->type == FIELD_TEXTS)
        return read_list(filling, field, value, error);
    if (field->type > FIELD_TIME)
        return read_single(filling, field, value, error);

    int64_t number = 0;
    int r = value ? read_number(field, value, &number, error) : 0;
    if (r < 0)
        error_prefix(error, "%s: ", field->name);
    else
        field_set_number(&filling->built.record, field, number);
    return r;
}

static int read_member(struct filling *filling, const char *name, const json_t *value,
                       struct error *error)
{
    enum kind kind = filling->built.record.kind;
    struct suggestion suggestion = {.typed = name};

    SCHEMA_EACH (kind, field)
        if (!(field->flags & (FIELD_MANAGED | FIELD_HIDDEN)) && text_equal(field->name, name))
            return read_field(filling, field, value, error);

    SCHEMA_EACH (kind, field)
        if (!(field->flags & (FIELD_MANAGED | FIELD_HIDDEN)))
            suggestion_offer(&suggestion, field->name);
    error_format(error, NULL, "unknown key '%.100s' for the %s", name, schema_of(kind)->name);
    suggestion_append(&suggestion, error);
    return -EINVAL;
}

static void imply_default_tenant(union any_record *built)
{
    enum kind kind = built->record.kind;

    if (kind_has(kind, TRAIT_SHARED) ||
        (kind == KIND_ASSIGNMENT && built->assignment.role == SYMBOL_SUPER_ADMIN))
        return;
    SCHEMA_EACH (kind, field)
        if (field->names == KIND_TENANT && field->flags & FIELD_REFERS &&
            !field_is_set(&built->record, field))
            *(symbol *)field_in(&built->record, field) = SYMBOL_DEFAULT_TENANT;
}

int record_from_json(enum kind kind, const struct record *base, const json_t *object,
                     struct record **ret, struct error *error)
{
    CLEANUP(filling_free) struct filling filling;
    const char *name;
    json_t *value;

    memset(&filling, 0, sizeof(filling));
    if (!json_is_object(object))
        return error_set(error, -EINVAL, "expected the %s as a mapping, not %s",
                         schema_of(kind)->name, json_type_words(object));
    if (base)
        memcpy(&filling.built, base, schema_of(kind)->size);
    filling.built.record.kind = kind;

    json_object_foreach ((json_t *)object, name, value) {
        int r = read_member(&filling, name, value, error);
        if (r < 0) {
            error_locate(error, "/%s", name);
            return r;
        }
    }

    imply_default_tenant(&filling.built);
    SCHEMA_EACH (kind, field) {
        /* An effect always counts as set, and a forgotten one must not read as allow. */
        if (field->type == FIELD_EFFECT && !base && !json_text(object, field->name))
            return error_set(error, -EINVAL, "the %s needs '%s': allow or deny",
                             schema_of(kind)->name, field->name);
        if (field->flags & FIELD_REQUIRED && !field_is_set(&filling.built.record, field))
            return error_set(error, -EINVAL, "the %s needs '%s'", schema_of(kind)->name,
                             field->name);
    }
    *ret = record_copy(&filling.built.record);
    return 0;
}
