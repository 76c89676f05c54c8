/* Snapshots, drafts and the stored form of records. */
#include "authd/decide/evaluate.h"
#include "authd/model/draft.h"
#include "authd/model/schema.h"
#include "tests/unit/unit.h"

static struct record *parse(enum kind kind, const char *text)
{
    json_auto_t *fields = json_loads(text, 0, NULL);
    struct record *record = NULL;
    struct error error;

    if (record_from_json(kind, NULL, fields, &record, &error) < 0)
        fail_msg("%s", error.message);
    return record;
}

static void a_reader_keeps_its_snapshot(void **state)
{
    CLEANUP(model_releasep) const struct model *empty = model_acquire();
    struct model *draft = draft_new(empty);

    (void)state;
    draft_put(draft,
              parse(KIND_USER, "{\"name\": \"kept\", \"uid\": 7001, \"email\": \"K@x.org\"}"));
    draft_publish(draft);

    CLEANUP(model_releasep) const struct model *old = model_acquire();
    draft = draft_new(old);
    draft_put(draft, parse(KIND_USER, "{\"name\": \"kept\", \"uid\": 7002}"));
    draft_publish(draft);

    CLEANUP(model_releasep) const struct model *new = model_acquire();
    assert_null(model_find(empty, KIND_USER, "kept"));
    assert_ptr_equal(model_find_by(old, KIND_EMAIL, "k@x.org"), model_user_by_uid(old, 7001));
    assert_string_equal(model_user_by_uid(old, 7001)->email, "K@x.org");
    assert_null(model_user_by_uid(new, 7001));
    assert_null(model_find_by(new, KIND_EMAIL, "k@x.org"));
    assert_non_null(model_user_by_uid(new, 7002));
}

static void a_discarded_draft_leaves_no_trace(void **state)
{
    struct model *parent = draft_new(NULL);
    struct record *rule = parse(KIND_RULE, "{\"effect\": \"deny\", \"subject\": \"everyone\"}");

    (void)state;
    draft_put(parent, rule);
    struct model *child = draft_new(parent);
    draft_delete(child, rule->key);
    assert_int_equal(model_links(child, SYMBOL_EVERYONE, KIND_RULE).count, 0);
    draft_discard(child);

    assert_ptr_equal(model_links(parent, SYMBOL_EVERYONE, KIND_RULE).items[0].record, rule);
    assert_int_equal(model_count(parent, KIND_RULE), 1);
    draft_discard(parent);
}

static void a_record_survives_encoding(void **state)
{
    CLEANUP(record_freep)
    struct record *user =
        parse(KIND_USER, "{\"name\": \"zoe\", \"uid\": 2147352575, \"full_name\": \"Zo\\u00eb\","
                         " \"disabled\": true, \"expires\": \"9999-12-31\"}");
    CLEANUP(record_freep) struct record *decoded = NULL;
    CLEANUP(buffer_free) struct buffer encoded = {0};

    (void)state;
    record_encode(user, &encoded);
    assert_int_equal(record_decode(KIND_USER, buffer_bytes(&encoded), &decoded), 0);
    assert_true(record_equal(user, decoded));

    struct record *cut = NULL;
    assert_true(record_decode(KIND_USER, (struct bytes){encoded.data, encoded.size - 1}, &cut) < 0);
}

static void a_rule_is_identified_by_its_content_in_any_order(void **state)
{
    CLEANUP(record_freep)
    struct record *one =
        parse(KIND_RULE,
              "{\"effect\": \"deny\", \"subject\": \"Zoe\", \"permissions\": [\"a:b\", \"c:d\"]}");
    CLEANUP(record_freep)
    struct record *same =
        parse(KIND_RULE, "{\"permissions\": [\"c:d\", \"a:b\", \"a:b\"], \"effect\": \"DENY\","
                         " \"subject\": \"user:zoe\", \"tenant\": \"default\"}");
    CLEANUP(record_freep)
    struct record *other =
        parse(KIND_RULE,
              "{\"effect\": \"allow\", \"subject\": \"zoe\", \"permissions\": [\"a:b\", \"c:d\"]}");

    (void)state;
    assert_int_equal(one->key, same->key);
    assert_int_not_equal(one->key, other->key);
}

static void lapsed_claims_give_no_role_but_lift_no_deny(void **state)
{
    struct model *model = draft_new(NULL);
    symbol group = symbol_intern(KIND_GROUP, "contractors");
    const struct user user = {{.kind = KIND_USER},
                              symbol_intern(KIND_USER, "lapsing"),
                              .upstream_groups = {&group, 1},
                              .upstream_until = 100};
    struct query query = {user.name, "page:edit", .now = 99};

    (void)state;
    draft_put(model, record_copy(&user.record));
    draft_put(model, parse(KIND_ROLE, "{\"name\": \"editor\", \"permissions\": \"page:*\"}"));
    draft_put(model,
              parse(KIND_ASSIGNMENT, "{\"subject\": \"group:contractors\", \"role\": \"editor\"}"));
    draft_put(model, parse(KIND_RULE, "{\"effect\": \"deny\", \"subject\": \"group:contractors\","
                                      " \"permissions\": \"page:delete\"}"));
    assert_int_equal(evaluate(model, &query, NULL), VERDICT_ROLE);
    query.now = 100;
    assert_int_equal(evaluate(model, &query, NULL), VERDICT_NO_PERMISSION);
    query.permission = "page:delete";
    assert_int_equal(evaluate(model, &query, NULL), VERDICT_DENIED_BY_RULE);
    draft_discard(model);
}

/* Wildcards are looked up late, into memory that the thread's last query has used. */
static void a_wildcard_of_one_query_is_not_left_for_the_next(void **state)
{
    struct model *model = draft_new(NULL);
    const struct user user = {{.kind = KIND_USER}, .name = symbol_intern(KIND_USER, "wendy")};
    static const struct {
        const char *permission, *role;
        enum verdict verdict;
    } cases[] = {
        {"wiki:edit", NULL, VERDICT_ROLE},
        {"blog:edit", NULL, VERDICT_NO_PERMISSION},
        {"blog:read", NULL, VERDICT_ROLE},
        {"rbac/user:read", NULL, VERDICT_NO_PERMISSION},
        {"blog:post", NULL, VERDICT_ROLE},
        {NULL, "auditor", VERDICT_NO_PERMISSION},
        {"wiki:purge", NULL, VERDICT_DENIED_BY_RULE},
        {NULL, "writer", VERDICT_ROLE},
    };

    (void)state;
    draft_put(model, record_copy(&user.record));
    draft_put(model,
              parse(KIND_ROLE, "{\"name\": \"writer\","
                               " \"permissions\": [\"wiki:*\", \"*:read\", \"blog:post\"]}"));
    draft_put(model, parse(KIND_ASSIGNMENT, "{\"subject\": \"wendy\", \"role\": \"writer\"}"));
    draft_put(model, parse(KIND_RULE, "{\"effect\": \"deny\", \"subject\": \"wendy\","
                                      " \"permissions\": \"*:purge\"}"));
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        const struct query query = {user.name, cases[i].permission, cases[i].role, .now = 1};
        assert_int_equal(evaluate(model, &query, NULL), cases[i].verdict);
    }
    draft_discard(model);
}

/* One of two values, 0 or 1, for any field. */
static void set_field(struct record *record, const struct field *field, int which)
{
    static const char *const texts[] = {"first", "second"};
    static symbol names[UINT8_MAX + 1][2]; /* by kind */
    enum kind kind = field->type == FIELD_SUBJECT ? KIND_USER : field->names;
    void *value = field_in(record, field);

    if (kind)
        names[kind][which] = symbol_intern(kind, texts[which]);
    if (field->type == FIELD_TEXT)
        *(const char **)value = texts[which];
    else if (field->type == FIELD_TEXTS)
        *(struct texts *)value = (struct texts){&texts[which], 1};
    else if (field->type == FIELD_NAMES)
        *(struct symbols *)value = (struct symbols){&names[kind][which], 1};
    else if (kind)
        *(symbol *)value = names[kind][which];
    else
        field_set_number(record, field, which);
}

/* `varied` is the one field that has its second value, or NULL. */
static symbol key_of_sample(enum kind kind, const struct field *varied)
{
    union any_record sample;

    memset(&sample, 0, sizeof(sample));
    sample.record.kind = kind;
    SCHEMA_EACH (kind, field)
        set_field(&sample.record, field, field == varied);

    CLEANUP(record_freep) struct record *copy = record_copy(&sample.record);
    return copy->key;
}

/* Otherwise one record would silently replace another, even one of another kind. */
static void each_key_follows_from_exactly_the_identifying_fields(void **state)
{
    (void)state;
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        const char *name = schema_of(kind)->name;
        symbol key = key_of_sample(kind, NULL);

        if (symbol_kind(key) != kind)
            fail_msg("the key of a %s is of another kind; see derive_key()", name);
        SCHEMA_EACH (kind, field)
            if ((key_of_sample(kind, field) != key) != !!(field->flags & FIELD_IDENTIFIES))
                fail_msg("derive_key() and kinds.def disagree on %s.%s", name, field->name);
    }
}

static void the_traits_and_references_of_each_kind_fit_its_fields(void **state)
{
    (void)state;
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        const char *name = schema_of(kind)->name;
        bool has_tenant = false;

        SCHEMA_EACH (kind, field) {
            const struct schema *named = schema_of(field->names);
            if (!(field->flags & FIELD_REFERS) || field->type == FIELD_SUBJECT)
                continue;
            /* A deletion cascades only from a record that has a name. */
            if (!named || named->fields[0].names != field->names)
                fail_msg("%s.%s refers to a kind that has no name", name, field->name);
            has_tenant |= field->names == KIND_TENANT;
        }
        if (kind_has(kind, TRAIT_PER_TENANT) && !has_tenant)
            fail_msg("a %s has no tenant, so any tenant's admin could reach it", name);
        if (kind_has(kind, TRAIT_POLICY) && kind_has(kind, TRAIT_BOOKKEEPING))
            fail_msg("an apply would change a %s and not say so", name);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reader_keeps_its_snapshot),
        cmocka_unit_test(a_discarded_draft_leaves_no_trace),
        cmocka_unit_test(a_record_survives_encoding),
        cmocka_unit_test(a_rule_is_identified_by_its_content_in_any_order),
        cmocka_unit_test(each_key_follows_from_exactly_the_identifying_fields),
        cmocka_unit_test(the_traits_and_references_of_each_kind_fit_its_fields),
        cmocka_unit_test(lapsed_claims_give_no_role_but_lift_no_deny),
        cmocka_unit_test(a_wildcard_of_one_query_is_not_left_for_the_next),
    };

    json_setup();
    symbols_setup();
    draft_publish(draft_new(NULL));
    return cmocka_run_group_tests(tests, NULL, NULL);
}
