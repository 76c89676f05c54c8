/* What other versions read and write: the schema of each format, and a fleet's values in etcd. */
#include "tests/unit/unit.h"

#include "authd/fleet/format/paths.h"
#include "authd/fleet/format/payload.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/trust/ticket.h"
#include "authd/model/format.h"
#include "common/base64.h"
#include "common/text.h"
#include "tests/unit/frozen_fleet.h"
#include "tests/unit/frozen_schema.h"

#define HOW_TO_ADD                                                                         \
    "Add a field at the end, give it or a new kind the unreleased format as `since`, and " \
    "list it in frozen_schema.h"

_Static_assert(ARRAY_SIZE(frozen_formats) == STORE_FORMAT + 1, "each format has a frozen list");

static void describe_field(const struct schema *schema, const struct field *field,
                           struct buffer *ret)
{
    const struct schema *named = schema_of(field->names);

    assert_non_null(field_type_name(field->type));
    buffer_printf(ret, "%s %td %s %s%s%s%s%s\n", schema->name, field - schema->fields + 1,
                  field->name, field_type_name(field->type), named ? " of " : "",
                  named ? named->name : "", field->flags & FIELD_REQUIRED ? " required" : "",
                  field->flags & FIELD_IDENTIFIES ? " identifying" : "");
}

/* A line for each thing that the code says the format brought. */
static void describe_format(int format, struct buffer *ret)
{
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        const struct schema *schema = schema_of(kind);

        if (schema->since == format)
            buffer_printf(ret, "kind %d %s\n", kind, schema->name);
        SCHEMA_EACH (kind, field)
            if ((field->since ?: schema->since) == format)
                describe_field(schema, field, ret);
    }
    /* Every store has every table, so a new one takes a new base format. */
    for (enum table table = 0; format == STORE_BASE_FORMAT && table < TABLE_COUNT; table++)
        buffer_printf(ret, "table %d %s\n", table, store_table_name(table));
}

static void each_format_has_exactly_what_is_frozen(void **state)
{
    (void)state;
    for (int format = 1; format <= STORE_FORMAT; format++) {
        CLEANUP(buffer_free) struct buffer described = {0};

        describe_format(format, &described);
        const char *rest = buffer_bytes(&described).data;
        for (const char *const *frozen = frozen_formats[format]; *frozen || *rest; frozen++) {
            CLEANUP(freep) char *line = xasprintf("%.*s", (int)strcspn(rest, "\n"), rest);

            if (!text_equal(line, *frozen))
                fail_msg("format %d has '%s' where '%s' is frozen. " HOW_TO_ADD, format, line,
                         *frozen ?: "nothing");
            rest += strlen(line) + 1;
        }
    }
}

/* A required field would make older records unreadable, and an identifying one change keys. */
static void later_fields_are_optional_and_come_last(void **state)
{
    (void)state;
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        int previous = 0;

        assert_in_range(schema_of(kind)->since, 1, STORE_FORMAT);
        SCHEMA_EACH (kind, field) {
            assert_in_range(field->since, previous, STORE_FORMAT);
            previous = field->since;
            if (field->since == 0)
                continue;
            assert_true(field->since > schema_of(kind)->since);
            assert_false(field->flags & (FIELD_REQUIRED | FIELD_IDENTIFIES));
            assert_int_not_equal(field->type, FIELD_EFFECT);
        }
    }
}

/* The first frozen value whose path starts so. */
static struct etcd_item frozen(const char *start)
{
    struct etcd_item item = {0};

    for (size_t i = 0; !item.path && i < ARRAY_SIZE(frozen_values); i++) {
        if (!text_after(frozen_values[i].path, start))
            continue;
        item.path = xstrdup(frozen_values[i].path);
        assert_true(base64_decode(bytes_of_text(frozen_values[i].base64), &item.value) >= 0);
    }
    assert_non_null(item.path);
    return item;
}

static void item_free(struct etcd_item *item)
{
    free(item->path);
    buffer_free(&item->value);
}

/* Today's code must also write the same bytes. A NULL key is for what is not encrypted. */
static struct envelope open_frozen(const struct replica *c1, const char *start,
                                   const struct secret_key *key, struct buffer *ret)
{
    CLEANUP(item_free) struct etcd_item item = frozen(start);
    CLEANUP(buffer_free) struct buffer again = {0};
    struct envelope envelope;
    struct secret_key shared;
    struct error error;

    assert_int_equal(
        envelope_read(buffer_bytes(&item.value), item.path, c1->fleet, &envelope, ret, &error), 0);
    envelope_write(&envelope, buffer_bytes(ret), &again);
    assert_int_equal(again.size, item.value.size);
    assert_memory_equal(again.data, item.value.data, again.size);

    if (!envelope_is_inline(&envelope)) {
        CLEANUP(item_free) struct etcd_item chunk = frozen(path_of_chunks(&envelope).text);
        buffer_append(ret, chunk.value.data, chunk.value.size);
    }
    if (envelope.type == ENVELOPE_GRANT || envelope.type == ENVELOPE_REQUEST) {
        assert_int_equal(envelope_key_for(&envelope, &c1->identity, &shared, &error), 0);
        key = &shared;
    }
    assert_int_equal(envelope_open(&envelope, item.path, key, ret, &error), 0);
    return envelope;
}

/* c1 at revision 1, from its secret alone. */
static struct replica creator(void)
{
    json_auto_t *hex = json_pack("{ss}", "secret", frozen_secret);
    CLEANUP(buffer_free) struct buffer key = {0};
    struct replica c1;
    struct error error;

    assert_int_equal(ticket_parse(frozen_ticket, &c1, &error), 0);
    assert_true(json_get_hex(hex, "secret", &c1.identity.secret, KEY_SIZE));
    identity_complete(&c1.identity);
    assert_true(controllers_include(&c1.controllers, &c1.identity.public));

    struct envelope grant = open_frozen(&c1, PATH_GRANTS, NULL, &key);
    assert_int_equal(grant.type, ENVELOPE_GRANT);
    assert_int_equal(key.size, KEY_SIZE);
    memcpy(&c1.key, key.data, KEY_SIZE);
    assert_true(key_id_names(&grant.key_id, &c1.key));
    text_copy(c1.name, sizeof(c1.name), "c1");
    c1.joined = true;
    c1.key_id = grant.key_id;
    c1.revision = grant.revision;
    memcpy(c1.digest, grant.link, SHA256_SIZE);
    return c1;
}

static void the_frozen_ticket_reads_and_writes_the_same(void **state)
{
    struct replica invitee;
    struct error error;

    (void)state;
    assert_int_equal(ticket_parse(frozen_ticket, &invitee, &error), 0);
    assert_string_equal(invitee.name, "c2");
    CLEANUP(freep) char *again = ticket_format(&invitee);
    assert_string_equal(again, frozen_ticket);
}

static void each_frozen_envelope_opens(void **state)
{
    static const struct {
        const char *path, *start;
        enum envelope_type type;
    } expected[] = {
        {PATH_LOG, "{\"host\":\"c1\",\"actor\":\"root\"", ENVELOPE_CHANGE},
        {PATH_SNAPSHOT, "{\"host\":\"c1\",\"controllers\":{\"c1\":", ENVELOPE_SNAPSHOT},
        {PATH_CONTROLLER_LISTS, "{\"c1\":", ENVELOPE_CONTROLLER_LIST},
        {PATH_REPORTS, "{\"version\":", ENVELOPE_REPORT},
        {PATH_INBOXES, "{\"host\":\"c2\",\"operation\":\"fleet.enrol\"", ENVELOPE_REQUEST},
    };
    struct replica c1 = creator();

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
        CLEANUP(buffer_free) struct buffer content = {0};
        const struct secret_key *key =
            expected[i].type == ENVELOPE_CONTROLLER_LIST ? NULL : &c1.key;

        assert_int_equal(open_frozen(&c1, expected[i].path, key, &content).type, expected[i].type);
        assert_non_null(text_after(content.data, expected[i].start));
    }
}

/* Checks that the items encode to the same bytes, and appends a word for each to `ret`. */
static void replay(struct bytes payload, struct buffer *ret)
{
    CLEANUP(buffer_free) struct buffer again = {0};
    json_auto_t *preamble = NULL;
    char label[RECORD_LABEL_SIZE];
    struct payload_item item;
    struct bytes items;
    struct error error;

    assert_int_equal(payload_open(payload, &preamble, &items, &error), 0);
    payload_begin(&again, preamble);
    while (payload_next(&items, &item, &error) > 0) {
        if (item.put) {
            assert_int_equal(record_format(item.put), 1);
            payload_put(&again, item.put);
            buffer_printf(ret, "+%s ", record_label(item.put, label));
        } else {
            payload_delete(&again, item.deleted);
            buffer_printf(ret, "-%s ", symbol_text(item.deleted));
        }
        record_free(item.put);
    }
    assert_int_equal(again.size, payload.size);
    assert_memory_equal(again.data, payload.data, again.size);
}

static void the_frozen_changes_lead_to_the_frozen_head(void **state)
{
    CLEANUP(batch_free) struct batch batch = {.self = creator()};
    CLEANUP(item_free) struct etcd_item head = frozen(PATH_HEAD);
    CLEANUP(buffer_free) struct buffer story = {0};
    struct error error;

    (void)state;
    symbols_setup();
    for (uint64_t revision = 2; revision <= 5; revision++) {
        CLEANUP(item_free) struct etcd_item change = frozen(path_numbered(PATH_LOG, revision).text);

        assert_int_equal(batch_take_change(&batch, &change, &error), 0);
        replay(buffer_bytes(&batch.steps.items[batch.steps.count - 1].payload), &story);
    }
    assert_string_equal(chain_head(&batch.self).text, head.value.data);
    assert_int_equal(batch.self.controllers.count, 2);
    assert_non_null(strstr(story.data, "+note:fleet/host/c2 "));
    assert_non_null(strstr(story.data, "+user:alice "));
    assert_non_null(strstr(story.data, "-alice "));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_format_has_exactly_what_is_frozen),
        cmocka_unit_test(later_fields_are_optional_and_come_last),
        cmocka_unit_test(the_frozen_ticket_reads_and_writes_the_same),
        cmocka_unit_test(each_frozen_envelope_opens),
        cmocka_unit_test(the_frozen_changes_lead_to_the_frozen_head),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
