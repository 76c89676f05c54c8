#include "authd/model/schema.h"
#include "common/timestamp.h"

static json_t *list_to_json(const struct record *record, const struct field *field)
{
    struct symbols symbols = field_symbols(record, field);
    struct texts texts = field_texts(record, field);
    json_t *list = json_array();

    for (size_t i = 0; i < symbols.count; i++)
        json_array_append_new(list, json_string(symbol_text(symbols.items[i])));
    for (size_t i = 0; i < texts.count; i++)
        json_array_append_new(list, json_string(texts.items[i]));
    return list;
}

static json_t *field_to_json(const struct record *record, const struct field *field)
{
    const void *value = field_in(record, field);
    int64_t number = field_number(record, field);
    char subject[SUBJECT_SIZE], time[TIMESTAMP_SIZE];

    if (field->type == FIELD_FLAG)
        return json_boolean(number);
    if (field->type == FIELD_NAMES || field->type == FIELD_TEXTS)
        return list_to_json(record, field);
    if (!field_is_set(record, field))
        return json_null();

    switch (field->type) {
    case FIELD_EFFECT:
        return json_string(number ? "deny" : "allow");
    case FIELD_TIME:
        return json_string(timestamp_format(number, time));
    case FIELD_TEXT:
        return json_string(*(const char *const *)value);
    case FIELD_NAME:
        return json_string(symbol_text(*(const symbol *)value));
    case FIELD_SUBJECT:
        return json_string(subject_format(*(const symbol *)value, subject));
    default:
        return json_integer(number);
    }
}

/* What a policy file gets back by leaving the field out. */
static bool is_implied(const struct record *record, const struct field *field)
{
    const struct user *user = (const struct user *)record;

    if (record->kind == KIND_USER && field->offset == offsetof(struct user, gid))
        return user->gid == user->uid;
    return field->names == KIND_TENANT && field->flags & FIELD_REFERS &&
           !kind_has(record->kind, TRAIT_SHARED) && record_tenant(record) == SYMBOL_DEFAULT_TENANT;
}

static bool is_visible(const struct record *record, const struct field *field,
                       enum record_view view)
{
    bool always_shown =
        field->type == FIELD_FLAG || field->type == FIELD_NAMES || field->type == FIELD_TEXTS;

    if (field->flags & FIELD_HIDDEN || (field->flags & FIELD_SECRET && view != VIEW_EXPORT_SECRETS))
        return false;
    if (view == VIEW_SHOW)
        return always_shown || field_is_set(record, field);
    return !(field->flags & FIELD_MANAGED) && field_is_set(record, field) &&
           !is_implied(record, field);
}

json_t *record_to_json(const struct record *record, enum record_view view)
{
    json_t *object = json_object();

    if (view == VIEW_SHOW && kind_has(record->kind, TRAIT_DIGEST_KEY))
        json_set_text(object, "id", symbol_text(record->key));
    SCHEMA_EACH (record->kind, field)
        if (is_visible(record, field, view))
            json_object_set_new_nocheck(object, field->name, field_to_json(record, field));
    return object;
}

static json_t *diff_side(const struct record *record, const struct record *other, bool is_after)
{
    if (!record)
        return NULL;

    json_t *object = json_object();
    SCHEMA_EACH (record->kind, field) {
        bool set = field_is_set(record, field);
        if (other ? field_equal(record, other, field) : !set)
            continue;

        bool replaced = is_after && other && field_is_set(other, field);
        json_t *value = !(field->flags & FIELD_SECRET) ? field_to_json(record, field)
                        : set ? json_string(replaced ? "(changed)" : "(set)")
                              : json_null();
        json_object_set_new_nocheck(object, field->name, value);
    }
    return object;
}

void record_diff(const struct record *before, const struct record *after, json_t **ret_before,
                 json_t **ret_after)
{
    *ret_before = diff_side(before, after, false);
    *ret_after = diff_side(after, before, true);
}
