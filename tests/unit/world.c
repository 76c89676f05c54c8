#include "tests/unit/world.h"

#include "authd/model/schema.h"
#include "authd/write/layout.h"
#include "common/text.h"
#include "common/timestamp.h"

#define MAX_WORDS 16
#define MAX_LIST_ITEMS 32
#define FIRST_ID 10000

/* A record being filled in, and room for its lists. */
struct filling {
    union any_record built;
    const char *texts[MAX_LIST_ITEMS];
    symbol symbols[MAX_LIST_ITEMS];
    size_t used;
};

int64_t world_now(void)
{
    static int64_t now;

    if (!now)
        now = timestamp_now();
    return now;
}

symbol world_subject(const char *text)
{
    char name[SUBJECT_SIZE];
    struct error error;
    enum kind kind;

    symbols_setup();
    if (subject_parse(text, &kind, name, &error) < 0)
        fail_msg("%s", error.message);
    return symbol_intern(kind, name);
}

static enum kind find_kind(const char *name)
{
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++)
        if (text_equal(schema_of(kind)->name, name))
            return kind;
    fail_msg("'%s' is no kind of record", name);
    abort();
}

static const struct field *find_field(enum kind kind, const char *name)
{
    SCHEMA_EACH (kind, field)
        if (text_equal(field->name, name))
            return field;
    return NULL;
}

static const char *name_of_position(enum kind kind, size_t position)
{
    static const char *const names[KIND_RECORD_END][MAX_WORDS] = {
        [KIND_ROLE] = {"name", "permissions"},
        [KIND_PERMISSION] = {"name", "default_roles"},
        [KIND_ASSIGNMENT] = {"subject", "role"},
        [KIND_RESOURCE] = {"name", "parents"},
        [KIND_RULE] = {"effect", "subject", "permissions", "resource"},
        [KIND_ROUTE] = {"prefix", "methods"},
        [KIND_API_KEY] = {"id", "service"},
        [KIND_ROLE_GROUP] = {"role"},
    };

    return position == 0 && !names[kind][0] ? "name" : names[kind][position];
}

static int64_t parse_number(const struct field *field, const char *value)
{
    struct error error;
    int64_t seconds = 0;

    if (field->type == FIELD_FLAG || field->type == FIELD_EFFECT)
        return text_equal(value, field->type == FIELD_FLAG ? "true" : "deny");
    if (field->type != FIELD_TIME || !*value)
        return strtoll(value, NULL, 10);
    if (duration_parse(value + 1, &seconds, &error) < 0)
        fail_msg("%s", error.message);
    return world_now() + (*value == '-' ? -seconds : seconds);
}

static void set_list(struct filling *filling, const struct field *field, char *value)
{
    void *target = field_in(&filling->built.record, field);
    size_t first = filling->used;

    for (char *item; (item = strsep(&value, ",")) && *item; filling->used++) {
        assert_true(filling->used < MAX_LIST_ITEMS);
        filling->texts[filling->used] = item;
        if (field->type == FIELD_NAMES)
            filling->symbols[filling->used] = symbol_intern(field->names, item);
    }
    if (field->type == FIELD_NAMES)
        *(struct symbols *)target =
            (struct symbols){filling->symbols + first, filling->used - first};
    else
        *(struct texts *)target = (struct texts){filling->texts + first, filling->used - first};
}

static void set_field(struct filling *filling, const char *name, char *value)
{
    const struct field *field = find_field(filling->built.record.kind, name);
    if (!field) {
        fail_msg("there is no field for '%s'", value);
        return;
    }

    void *target = field_in(&filling->built.record, field);
    for (char *tilde; (tilde = strchr(value, '~'));)
        *tilde = ' ';
    if (field->type == FIELD_NAMES || field->type == FIELD_TEXTS)
        set_list(filling, field, value);
    else if (field->type == FIELD_TEXT)
        *(const char **)target = *value ? value : NULL;
    else if (field->type == FIELD_NAME)
        *(symbol *)target = *value ? symbol_intern(field->names, value) : 0;
    else if (field->type == FIELD_SUBJECT)
        *(symbol *)target = world_subject(value);
    else
        field_set_number(&filling->built.record, field, parse_number(field, value));
}

/* What the write path would add. */
static void fill_defaults(union any_record *any)
{
    enum kind kind = any->record.kind;
    const struct field *tenant = find_field(kind, "tenant");

    if (tenant && !field_is_set(&any->record, tenant) && kind != KIND_ROLE &&
        !(kind == KIND_ASSIGNMENT && any->assignment.role == SYMBOL_SUPER_ADMIN))
        *(symbol *)field_in(&any->record, tenant) = SYMBOL_DEFAULT_TENANT;
    if (kind == KIND_USER) {
        any->user.uid = any->user.uid ?: FIRST_ID + any->user.name;
        any->user.gid = any->user.gid ?: any->user.uid;
    }
    if (kind == KIND_GROUP)
        any->group.gid = any->group.gid ?: FIRST_ID + any->group.name;
    if (kind == KIND_API_KEY)
        any->api_key.digest = "digest";
}

static struct record *parse_record(const char *statement, const struct record *base)
{
    CLEANUP(freep) char *words = xstrdup(statement);
    struct filling filling;
    char *rest, set[] = "true";
    enum kind kind = find_kind(strtok_r(words, " ", &rest));
    size_t position = 0;

    memset(&filling, 0, sizeof(filling));
    filling.built.record.kind = kind;
    if (base)
        memcpy(&filling.built, base, schema_of(kind)->size);
    for (char *value; (value = strtok_r(NULL, " ", &rest));) {
        char *word = strsep(&value, "=");
        const struct field *flag = find_field(kind, word);

        if (value || (flag && flag->type == FIELD_FLAG))
            set_field(&filling, word, value ?: set);
        else
            set_field(&filling, name_of_position(kind, position++), word);
    }
    fill_defaults(&filling.built);
    return record_copy(&filling.built.record);
}

static void apply(struct model *draft, const char *statement, struct world_changes *changes)
{
    const char *cascaded = text_after(statement, "cascade ");
    const char *deleted = cascaded ?: text_after(statement, "delete ");
    CLEANUP(record_freep) struct record *named = parse_record(deleted ?: statement, NULL);
    const struct record *old = model_get(draft, named->key);
    struct record *new = deleted ? NULL : parse_record(statement, old);
    struct error error;

    if (deleted && !old)
        fail_msg("%s: there is no such record", statement);
    if (new &&record_check(new, &error) < 0)
        fail_msg("%s: %s", statement, error.message);
    if (changes && !cascaded) {
        assert_true(changes->count < ARRAY_SIZE(changes->items));
        changes->items[changes->count].old = old;
        changes->items[changes->count++].new = new;
    }
    if (new)
        draft_put(draft, new);
    else
        draft_delete(draft, named->key);
}

/* With a misspelt name, a case could pass for the wrong reason. */
static void assert_no_name_dangles(const struct model *model)
{
    struct error error;

    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++)
        MODEL_EACH (model, kind, struct record, record)
            if (check_references(model, record, &error) < 0)
                fail_msg("%s", error.message);
}

struct model *world_new(const struct model *parent, const char *statements,
                        struct world_changes *ret_changes)
{
    CLEANUP(freep) char *copy = xstrdup(statements);

    symbols_setup();
    struct model *draft = draft_new(parent);
    for (char *rest = copy, *statement; (statement = strsep(&rest, ";"));) {
        statement += strspn(statement, " ");
        if (*statement)
            apply(draft, statement, ret_changes);
    }
    assert_no_name_dangles(draft);
    return draft;
}

int run_table(const char *name, const void *rows, size_t count, size_t row_size,
              CMUnitTestFunction test)
{
    CLEANUP(freep) struct CMUnitTest *tests = xcalloc(count, sizeof(*tests));

    for (size_t i = 0; i < count; i++) {
        void *row = (char *)rows + i * row_size;
        tests[i] = (struct CMUnitTest){*(const char **)row, test, .initial_state = row};
    }
    return _cmocka_run_group_tests(name, tests, count, NULL, NULL);
}
