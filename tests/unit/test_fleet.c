/* What a host of a fleet believes, and what it does not. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "authd/fleet/format/paths.h"
#include "authd/fleet/format/payload.h"
#include "authd/fleet/log/batch.h"
#include "authd/fleet/trust/ticket.h"
#include "authd/model/draft.h"
#include "authd/request/dispatch.h"
#include "common/file.h"
#include "common/text.h"

static struct replica controller, member;

static int make_fleet(void **state)
{
    (void)state;
    symbols_setup();
    controller = (struct replica){.joined = true, .name = "c1", .revision = 7};
    random_bytes(controller.fleet, sizeof(controller.fleet));
    random_bytes(&controller.key, sizeof(controller.key));
    random_bytes(controller.digest, sizeof(controller.digest));
    controller.key_id = key_id_of(&controller.key, 1);
    identity_generate(&controller.identity);
    controller.controllers = (struct controllers){1, {{"c1", controller.identity.public, 0}}};

    member = controller;
    text_copy(member.name, sizeof(member.name), "m1");
    identity_generate(&member.identity);
    return 0;
}

/* The change that `author` would make next, with `signer` as the only controller from then on. */
static struct buffer seal_change(const struct replica *author, const struct replica *signer)
{
    struct controllers after = {1, {{"next", signer->identity.public, 0}}};
    json_auto_t *preamble = json_pack("{so}", "controllers", controllers_to_json(&after));
    struct envelope envelope = replica_envelope(author, ENVELOPE_CHANGE);
    CLEANUP(buffer_free) struct buffer content = {0};
    struct buffer value = {0};

    payload_begin(&content, preamble);
    payload_delete(&content, symbol_intern(KIND_USER, "mallory"));
    envelope_seal(&envelope, path_numbered(PATH_LOG, ++envelope.revision).text, &author->identity,
                  &author->key, &content);
    envelope_write(&envelope, buffer_bytes(&content), &value);
    return value;
}

static int offer(struct batch *batch, struct buffer value)
{
    struct path path = path_numbered(PATH_LOG, batch->self.revision + 1);
    struct error error;

    return batch_take_change(batch, &(struct etcd_item){path.text, value}, &error);
}

static void assert_refused(struct buffer value)
{
    CLEANUP(batch_free) struct batch batch = {.self = member};

    assert_int_equal(offer(&batch, value), -EBADMSG);
    assert_int_equal(batch.steps.count, 0);
    assert_int_equal(batch.self.revision, member.revision);
    assert_false(replica_is_controller(&batch.self));
}

static void test_a_controllers_change_is_taken_once(void **state)
{
    CLEANUP(buffer_free) struct buffer value = seal_change(&controller, &controller);
    CLEANUP(batch_free) struct batch batch = {.self = member};

    (void)state;
    assert_null(memmem(value.data, value.size, "mallory", strlen("mallory")));
    assert_int_equal(offer(&batch, value), 0);
    assert_int_equal(batch.self.revision, member.revision + 1);
    assert_int_equal(offer(&batch, value), -EBADMSG);
}

static void test_every_byte_of_a_change_counts(void **state)
{
    CLEANUP(buffer_free) struct buffer value = seal_change(&controller, &controller);

    (void)state;
    for (size_t i = 0; i < value.size; i++) {
        value.data[i] = (char)(value.data[i] ^ 1 << i % 8);
        assert_refused(value);
        value.data[i] = (char)(value.data[i] ^ 1 << i % 8);
        assert_refused((struct buffer){value.data, i, 0});
    }
}

static void test_a_member_has_the_key_but_cannot_make_a_change(void **state)
{
    CLEANUP(buffer_free) struct buffer value = seal_change(&member, &member);

    (void)state;
    assert_refused(value);
}

static void test_a_change_of_another_history_or_fleet_is_refused(void **state)
{
    struct replica forked = controller, foreign = controller;

    (void)state;
    forked.digest[0] ^= 1;
    foreign.fleet[0] ^= 1;
    CLEANUP(buffer_free) struct buffer of_fork = seal_change(&forked, &controller);
    CLEANUP(buffer_free) struct buffer of_stranger = seal_change(&foreign, &controller);
    assert_refused(of_fork);
    assert_refused(of_stranger);
}

static void test_a_former_controller_is_not_believed(void **state)
{
    CLEANUP(buffer_free) struct buffer handover = seal_change(&controller, &member);
    CLEANUP(batch_free) struct batch batch = {.self = member};

    (void)state;
    assert_int_equal(offer(&batch, handover), 0);
    struct replica former = batch.self;
    former.identity = controller.identity;
    CLEANUP(buffer_free) struct buffer late = seal_change(&former, &controller);
    CLEANUP(buffer_free) struct buffer rightful = seal_change(&batch.self, &member);
    assert_int_equal(offer(&batch, late), -EBADMSG);
    assert_int_equal(offer(&batch, rightful), 0);
}

static void test_a_request_opens_for_its_controller_alone(void **state)
{
    struct envelope envelope = replica_envelope(&member, ENVELOPE_REQUEST);
    CLEANUP(buffer_free) struct buffer content = {0};
    struct secret_key shared, key;
    struct error error;

    (void)state;
    buffer_printf(&content, "a password");
    assert_int_equal(envelope_seal_for(&envelope, "mail/c1/1", &member.identity,
                                       &controller.identity.public, &content, &shared),
                     0);
    assert_int_equal(envelope_key_for(&envelope, &member.identity, &key, &error), 0);

    const struct secret_key *wrong[] = {&key, &member.key};
    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++) {
        CLEANUP(buffer_free) struct buffer copy = {0};
        buffer_append(&copy, content.data, content.size);
        assert_int_equal(envelope_open(&envelope, "mail/c1/1", wrong[i], &copy, &error), -EBADMSG);
    }
    assert_int_equal(envelope_key_for(&envelope, &controller.identity, &key, &error), 0);
    assert_int_equal(envelope_open(&envelope, "mail/c1/1", &key, &content, &error), 0);
    assert_string_equal(content.data, "a password");
}

static void test_a_ticket_has_no_fleet_key_and_shows_any_typo(void **state)
{
    CLEANUP(freep) char *text = ticket_format(&member);
    struct replica parsed;
    struct error error;

    (void)state;
    assert_int_equal(ticket_parse(text, &parsed, &error), 0);
    assert_true(public_key_equal(&parsed.identity.public, &member.identity.public));
    assert_true(controllers_include(&parsed.controllers, &controller.identity.public));
    assert_false(key_id_names(&member.key_id, &parsed.key));

    /* The last digit has bits that mean nothing, and then comes the closing mark. */
    for (size_t i = 0; text[i + 2]; i++) {
        char right = text[i];
        text[i] = right == 'A' ? 'B' : 'A';
        assert_int_equal(ticket_parse(text, &parsed, &error), -EINVAL);
        text[i] = right;
    }
}

static int handle_nothing(struct call *call)
{
    (void)call;
    return 0;
}

static int dispatch_from(struct peer peer, enum access access)
{
    const struct operation operation = {handle_nothing, "probe", .access = access,
                                        .permission = "rbac/user:read"};
    CLEANUP(call_end) struct call call;

    call_begin(&call, &peer);
    call.operation = &operation;
    return call_dispatch(&call);
}

static void test_hosts_and_processes_share_no_operation(void **state)
{
    const struct peer host = {.uid = (uid_t)-1, .host = "m1", .named = true};
    const struct peer root = {.uid = 0}, stranger = {.uid = 4242, .named = true};

    (void)state;
    draft_publish(draft_new(NULL));
    assert_int_equal(dispatch_from(host, ACCESS_HOST), 0);
    assert_int_equal(dispatch_from(root, ACCESS_HOST), -EACCES);
    assert_int_equal(dispatch_from(stranger, ACCESS_HOST), -EACCES);
    for (enum access access = ACCESS_ROOT; access < ACCESS_HOST; access++) {
        assert_int_equal(dispatch_from(host, access), -EACCES);
        assert_int_equal(dispatch_from(root, access), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_controllers_change_is_taken_once),
        cmocka_unit_test(test_every_byte_of_a_change_counts),
        cmocka_unit_test(test_a_member_has_the_key_but_cannot_make_a_change),
        cmocka_unit_test(test_a_change_of_another_history_or_fleet_is_refused),
        cmocka_unit_test(test_a_former_controller_is_not_believed),
        cmocka_unit_test(test_a_request_opens_for_its_controller_alone),
        cmocka_unit_test(test_a_ticket_has_no_fleet_key_and_shows_any_typo),
        cmocka_unit_test(test_hosts_and_processes_share_no_operation),
    };

    return cmocka_run_group_tests(tests, make_fleet, NULL);
}
