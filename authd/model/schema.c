#include "authd/model/schema.h"

#include "common/text.h"

static const char *check_tenant_or_every(const char *text)
{
    return text_equal(text, "*") ? NULL : check_label(text);
}

/* The shorthands of kinds.def. */
#define AT(member, type) #member, type, offsetof(record_type, member)
#define MANAGED_BY "source", FIELD_TEXT, offsetof(record_type, managed_by)
#define NAME(kind, checker) .names = (kind), .check = (checker)
#define KEY (FIELD_REQUIRED | FIELD_IDENTIFIES)
#define FOLDED_REFERENCE (FIELD_FOLDED | FIELD_REFERS)

static const enum kind declared[] = {
#define KIND(kind, ...) kind,
#include "authd/model/kinds.def"
#undef KIND
};

_Static_assert(ARRAY_SIZE(declared) == KIND_RECORD_END - 1, "kinds.def declares each kind");

const struct schema *schema_of(enum kind kind)
{
    switch (kind) {
#define KIND(kind, type, since, traits, api, ...)                                              \
    case kind: {                                                                               \
        typedef struct type record_type;                                                       \
        static const struct field fields[] = {__VA_ARGS__};                                    \
        static const struct schema schema = {                                                  \
            since, #type, #type "s", traits, sizeof(record_type), fields, ARRAY_SIZE(fields)}; \
        return &schema;                                                                        \
    }
#include "authd/model/kinds.def"
#undef KIND
    default:
        return NULL;
    }
}

struct kinds kinds_with(enum kind_traits trait)
{
    struct kinds kinds = {0};

    for (size_t i = 0; i < ARRAY_SIZE(declared); i++)
        if (kind_has(declared[i], trait))
            kinds.items[kinds.count++] = declared[i];
    return kinds;
}

const char *field_type_name(enum field_type type)
{
    static const char *const names[] = {
        [FIELD_FLAG] = "flag",     [FIELD_EFFECT] = "effect",   [FIELD_ID] = "id",
        [FIELD_NUMBER] = "number", [FIELD_TIME] = "time",       [FIELD_TEXT] = "text",
        [FIELD_NAME] = "name",     [FIELD_SUBJECT] = "subject", [FIELD_NAMES] = "names",
        [FIELD_TEXTS] = "texts",
    };
    return type < ARRAY_SIZE(names) ? names[type] : NULL;
}

static json_t *describe_field(const struct field *field)
{
    return json_pack("{ss ss sb sb sb sb sb}", "name", field->name, "type",
                     field_type_name(field->type), "required", field->flags & FIELD_REQUIRED,
                     "identifies", field->flags & FIELD_IDENTIFIES, "read_only",
                     field->flags & FIELD_MANAGED, "secret", field->flags & FIELD_SECRET, "hidden",
                     field->flags & FIELD_HIDDEN);
}

json_t *kinds_to_json(void)
{
    json_t *list = json_array();

    for (size_t i = 0; i < ARRAY_SIZE(declared); i++) {
        const struct schema *schema = schema_of(declared[i]);
        json_t *fields = json_array();

        SCHEMA_EACH (declared[i], field)
            json_array_append_new(fields, describe_field(field));
        json_array_append_new(list, json_pack("{ss ss? sb so}", "name", schema->name, "section",
                                              schema->traits & TRAIT_POLICY ? schema->plural : NULL,
                                              "bookkeeping", schema->traits & TRAIT_BOOKKEEPING,
                                              "fields", fields));
    }
    return list;
}
