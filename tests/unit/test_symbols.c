/* Unused names are freed, but never under somebody who has them; and the limit on names. */
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

#include "authd/decide/evaluate.h"
#include "authd/model/draft.h"
#include "authd/model/unused_names.h"
#include "authd/request/call.h"
#include "authd/write/layout.h"
#include "tests/unit/unit.h"

#define ENOUGH_FOR_A_SWEEP 10000
#define READERS 3
#define ROUNDS 40

static size_t pretended; /* names that the write path believes there are, beside the real ones */

size_t __real_symbols_count(void);
void __real_symbols_set_limit(size_t most);
size_t __wrap_symbols_count(void);
void __wrap_symbols_set_limit(size_t most);

size_t __wrap_symbols_count(void)
{
    return __real_symbols_count() + pretended;
}

void __wrap_symbols_set_limit(size_t most)
{
    __real_symbols_set_limit(most > pretended ? most - pretended : 0);
}

static struct record *parse(enum kind kind, const char *text)
{
    json_auto_t *fields = json_loads(text, 0, NULL);
    struct record *record = NULL;
    struct error error;

    if (record_from_json(kind, NULL, fields, &record, &error) < 0)
        fail_msg("%s", error.message);
    return record;
}

static struct model *draft_of_current(void)
{
    CLEANUP(model_releasep) const struct model *current = model_acquire();

    return draft_new(current);
}

static symbol publish(struct record *record)
{
    struct model *draft = draft_of_current();

    draft_put(draft, record);
    draft_publish(draft);
    return record->key;
}

static const char *junk_name(unsigned number, char ret[static 32])
{
    snprintf(ret, 32, "a-name-of-no-record-%u", number);
    return ret;
}

static atomic_uint junk_made;

static void make_junk(void)
{
    char text[32];

    for (int i = 0; i < ENOUGH_FOR_A_SWEEP; i++, junk_made++)
        symbol_intern(KIND_USER, junk_name(junk_made, text));
}

/* Takes every step that the holds allow. */
static void churn(void)
{
    unused_names_free();
    make_junk();
    unused_names_free();
    unused_names_free();
}

/* Leaves the caller with a hold, and with a symbol that it found just before that was retired. */
static symbol hold_retired(enum kind kind, const char *text)
{
    churn();
    symbol_intern(kind, text);
    make_junk();
    unused_names_free();

    symbols_hold();
    symbol found = symbol_find(kind, text);
    unused_names_free();
    assert_int_not_equal(found, 0);
    assert_int_equal(symbol_find(kind, text), 0);
    return found;
}

static void the_names_of_a_discarded_draft_are_freed(void **state)
{
    (void)state;
    churn();

    size_t count = symbols_count();
    symbol end = symbol_end();
    struct model *draft = draft_of_current();
    draft_put(draft, parse(KIND_USER, "{\"name\": \"refused\", \"email\": \"r@x.org\"}"));
    draft_discard(draft);
    for (int i = 0; i < 10; i++)
        churn();
    assert_int_equal(symbol_find(KIND_USER, "refused"), 0);
    assert_int_equal(symbol_find(KIND_EMAIL, "r@x.org"), 0);
    assert_int_equal(symbols_count(), count);
    assert_int_equal(symbol_end(), end);
}

static void a_record_keeps_its_names_until_it_is_deleted(void **state)
{
    (void)state;
    churn();

    size_t count = symbols_count();
    symbol group = symbol_intern(KIND_GROUP, "only-listed");
    const struct user kept = {{.kind = KIND_USER},
                              symbol_intern(KIND_USER, "kept"),
                              .groups = {&group, 1},
                              .uid = 7001,
                              .email = "k@x.org"};
    symbol key = publish(record_copy(&kept.record));
    churn();

    const struct model *model = model_acquire();
    const struct user *user = model_find(model, KIND_USER, "kept");
    assert_non_null(user);
    assert_ptr_equal(model_user_by_uid(model, 7001), user);
    assert_ptr_equal(model_find_by(model, KIND_EMAIL, "k@x.org"), user);
    assert_int_equal(symbol_find(KIND_GROUP, "only-listed"), user->groups.items[0]);

    struct model *draft = draft_new(model);
    model_release(model);
    draft_delete(draft, key);
    draft_publish(draft);
    churn();
    assert_int_equal(symbols_count(), count);
}

static void a_reused_number_has_nothing_of_its_last_name(void **state)
{
    (void)state;
    churn();

    symbol wildcard = symbol_intern(KIND_PERMISSION, "gone:*");
    churn();
    assert_int_equal(symbol_intern(KIND_ROLE, "heir"), wildcard);
    assert_string_equal(symbol_text(wildcard), "heir");
    assert_false(symbol_is_wildcard(wildcard));
    assert_int_equal(symbol_next(KIND_ROLE, wildcard - 1, wildcard + 1), wildcard);
    assert_int_equal(symbol_next(KIND_PERMISSION, wildcard - 1, wildcard + 1), 0);
}

static void an_older_model_still_finds_its_deny_rule(void **state)
{
    (void)state;
    churn();

    const struct query query = {publish(parse(KIND_USER, "{\"name\": \"dora\"}")), "db:drop",
                                .now = 1};
    publish(parse(KIND_ROLE, "{\"name\": \"dba\", \"permissions\": \"db:*\"}"));
    symbol grant = publish(parse(KIND_ASSIGNMENT, "{\"subject\": \"dora\", \"role\": \"dba\"}"));
    symbol rule = publish(parse(
        KIND_RULE, "{\"effect\": \"deny\", \"subject\": \"dora\", \"permissions\": \"db:drop\"}"));

    CLEANUP(model_releasep) const struct model *older = model_acquire();
    struct model *draft = draft_new(older);
    draft_delete(draft, grant);
    draft_delete(draft, rule);
    draft_publish(draft);
    churn();
    assert_int_equal(evaluate(older, &query, NULL), VERDICT_DENIED_BY_RULE);
}

static void a_held_name_keeps_its_number_and_text(void **state)
{
    symbol bob = hold_retired(KIND_USER, "bob");
    const char *text = symbol_text(bob);

    (void)state;
    churn();
    assert_string_equal(text, "bob");
    assert_ptr_equal(symbol_text(bob), text);
    assert_int_equal(symbol_intern(KIND_USER, "bob"), bob);
    assert_int_equal(symbol_find(KIND_USER, "bob"), bob);
    symbols_release();
}

static void a_call_keeps_its_names_when_it_moves_to_a_newer_model(void **state)
{
    symbol carl = hold_retired(KIND_USER, "carl");
    struct call call = {.model = model_acquire()};

    (void)state;
    symbols_release();
    call_refresh(&call);
    churn();
    assert_string_equal(symbol_text(carl), "carl");
    model_release(call.model);
}

static void a_record_revives_a_name_that_its_maker_had_found(void **state)
{
    symbol denied = hold_retired(KIND_PERMISSION, "vault:open");
    const struct rule rule = {{.kind = KIND_RULE},
                              .deny = true,
                              .subject = SYMBOL_EVERYONE,
                              .tenant = SYMBOL_DEFAULT_TENANT,
                              .permissions = {&denied, 1}};

    (void)state;
    publish(record_copy(&rule.record));
    symbols_release();
    unused_names_free();
    assert_int_equal(symbol_find(KIND_PERMISSION, "vault:open"), denied);
}

static void a_link_revives_a_name_that_was_swept(void **state)
{
    (void)state;
    churn();
    symbol_intern(KIND_EMAIL, "back@x.org");
    make_junk();
    unused_names_free();
    publish(parse(KIND_USER, "{\"name\": \"back\", \"email\": \"back@x.org\"}"));
    unused_names_free();

    CLEANUP(model_releasep) const struct model *model = model_acquire();
    assert_non_null(model_find_by(model, KIND_EMAIL, "back@x.org"));
}

static atomic_bool reading;
static atomic_uint junk_found, faults;

/* Keeps a name of no record while the writer gets on, and looks at what has become of it. */
static void *read_names(void *unused)
{
    for (unsigned turn = 0; reading; turn++) {
        CLEANUP(model_releasep) const struct model *model = model_acquire();
        char text[32];
        size_t users = 0;

        symbol found = symbol_find(KIND_USER, junk_name(junk_made - 1 - turn % 5000, text));
        sched_yield();
        MODEL_EACH (model, KIND_USER, struct user, user) {
            faults += symbol_find(KIND_USER, symbol_text(user->name)) != user->name;
            users++;
        }
        faults += users != model_count(model, KIND_USER);
        faults += found && (strcmp(symbol_text(found), text) != 0 || model_get(model, found));
        junk_found += found != 0;
    }
    return unused;
}

static void readers_never_see_a_number_change_its_name(void **state)
{
    pthread_t readers[READERS];
    symbol last = 0;

    (void)state;
    churn();
    size_t count = symbols_count();
    reading = true;
    for (int i = 0; i < READERS; i++)
        assert_int_equal(pthread_create(&readers[i], NULL, read_names, NULL), 0);
    for (int round = 0; round < ROUNDS || junk_found == 0; round++) {
        CLEANUP(freep) char *fields = xasprintf("{\"name\": \"passing%d\"}", round);
        struct model *draft = draft_of_current();
        struct record *user = parse(KIND_USER, fields);

        draft_delete(draft, last);
        draft_put(draft, user);
        last = user->key;
        draft_publish(draft);
        make_junk();
        do {
            unused_names_free();
            sched_yield();
        } while (symbols_are_being_freed());
    }
    reading = false;
    for (int i = 0; i < READERS; i++)
        pthread_join(readers[i], NULL);
    assert_int_equal(faults, 0);
    assert_int_equal(symbols_count(), count + 1);
}

static int put_notes(struct write *write, void *count, struct error *error)
{
    char text[32];

    (void)error;
    for (unsigned i = 0; i < *(unsigned *)count; i++) {
        const struct note note = {{.kind = KIND_NOTE},
                                  .name = symbol_intern(KIND_NOTE, junk_name(junk_made++, text))};
        write_put(write, &note.record);
    }
    return 0;
}

/* Prepares a write with that many new names, and discards it. */
static int try_names(bool root, unsigned count, struct error *error)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    const struct write_request request = {put_notes, .context = &count,
                                          .flags = WRITE_VERBATIM | WRITE_DRY_RUN, .root = root};
    struct write write = {&request, .base = model, .draft = draft_new(model)};

    int r = write_prepare(&write, error);
    draft_discard(write.draft);
    write_free(&write);
    return r;
}

static void a_write_past_the_limit_is_refused_and_root_has_room_left(void **state)
{
    struct error error = {0};

    (void)state;
    churn();
    pretended = MAX_SYMBOLS / 2 - 100 - symbols_count();
    assert_int_equal(try_names(false, 101, &error), -EAGAIN);
    assert_string_equal(error.reason, "too_many_names");
    assert_non_null(strstr(error.message, "16777216"));
    assert_int_equal(try_names(false, 0, &error), 0);
    assert_int_equal(try_names(true, 1000, &error), 0);

    /* Too few names for a sweep to be due, but for the refusal. */
    unused_names_free();
    unused_names_free();
    assert_int_equal(try_names(false, 100, &error), 0);

    pretended += MAX_SYMBOLS - 100 - symbols_count();
    assert_int_equal(try_names(true, 1000, &error), -EAGAIN);
    assert_int_equal(try_names(true, 10, &error), 0);
    pretended = 0;
    symbols_set_limit(MAX_SYMBOLS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_names_of_a_discarded_draft_are_freed),
        cmocka_unit_test(readers_never_see_a_number_change_its_name),
        cmocka_unit_test(a_reused_number_has_nothing_of_its_last_name),
        cmocka_unit_test(a_record_keeps_its_names_until_it_is_deleted),
        cmocka_unit_test(a_link_revives_a_name_that_was_swept),
        cmocka_unit_test(an_older_model_still_finds_its_deny_rule),
        cmocka_unit_test(a_held_name_keeps_its_number_and_text),
        cmocka_unit_test(a_call_keeps_its_names_when_it_moves_to_a_newer_model),
        cmocka_unit_test(a_record_revives_a_name_that_its_maker_had_found),
        cmocka_unit_test(a_write_past_the_limit_is_refused_and_root_has_room_left),
    };

    json_setup();
    symbols_setup();
    draft_publish(draft_new(NULL));
    return cmocka_run_group_tests(tests, NULL, NULL);
}
