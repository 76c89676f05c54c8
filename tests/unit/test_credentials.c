#include <pthread.h>
#include <sched.h>
#include <sys/param.h>

#include "authd/credentials/ageing.h"
#include "authd/credentials/hashers.h"
#include "authd/credentials/password.h"
#include "authd/credentials/seal.h"
#include "authd/credentials/source.h"
#include "authd/credentials/totp.h"
#include "common/settings/auth.h"
#include "tests/unit/scratch_store.h"

#define DAY INT64_C(86400)

/* The key of RFC 6238's examples, whose codes these are, cut to six digits. */
#define RFC_SECRET "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
#define RFC_TIME 1111111109
#define RFC_CODE "081804"
#define RFC_NEXT_CODE "050471"

static void a_code_passes_within_one_step_and_once(void **state)
{
    (void)state;
    assert_false(is_match(totp_verify_secret(RFC_SECRET, RFC_CODE, RFC_TIME - 60)));
    assert_false(is_match(totp_verify_secret(RFC_SECRET, RFC_CODE, RFC_TIME + 60)));
    assert_false(is_match(totp_verify_secret(RFC_SECRET, "81804", RFC_TIME)));
    assert_false(is_match(totp_verify_secret(RFC_SECRET, "07081804", RFC_TIME)));
    assert_false(is_match(totp_verify_secret(NULL, RFC_CODE, RFC_TIME)));
    assert_true(is_match(totp_verify_secret(RFC_SECRET, RFC_CODE, RFC_TIME + 30)));
    assert_false(is_match(totp_verify_secret(RFC_SECRET, RFC_CODE, RFC_TIME)));
    assert_true(is_match(totp_verify_secret(RFC_SECRET, RFC_NEXT_CODE, RFC_TIME)));
}

static void a_code_older_than_the_last_one_used_is_refused(void **state)
{
    (void)state;
    assert_true(is_match(totp_verify_secret(RFC_SECRET, RFC_NEXT_CODE, RFC_TIME)));
    assert_false(is_match(totp_verify_secret(RFC_SECRET, RFC_CODE, RFC_TIME)));
}

static void each_age_begins_at_its_second(void **state)
{
    struct user user = {.password_hash = "$6$a$b",
                        .password_changed = DAY,
                        .password_max_days = 30,
                        .password_inactive_days = 5};

    (void)state;
    assert_int_equal(password_state(&user, 24 * DAY - 1), PASSWORD_FINE);
    assert_int_equal(password_state(&user, 24 * DAY), PASSWORD_EXPIRES_SOON);
    assert_int_equal(password_state(&user, 31 * DAY - 1), PASSWORD_EXPIRES_SOON);
    assert_int_equal(password_state(&user, 31 * DAY), PASSWORD_MUST_CHANGE);
    assert_int_equal(password_state(&user, 36 * DAY - 1), PASSWORD_MUST_CHANGE);
    assert_int_equal(password_state(&user, 36 * DAY), PASSWORD_LAPSED);
}

static void only_a_password_of_known_age_that_is_kept_here_ages(void **state)
{
    const struct user exempt[] = {
        {.password_changed = DAY, .must_change_password = true},
        {.password_hash = "$6$a$b"},
        {.password_hash = "$6$a$b", .password_changed = DAY, .managed_by = "ldap"},
        {.password_hash = "$6$a$b", .password_changed = DAY, .password_max_days = 99999},
        {.password_hash = "$6$a$b", .password_changed = DAY, .password_max_days = INT64_MAX},
    };
    const struct user ordinary = {.password_hash = "$6$a$b", .password_changed = DAY};

    (void)state;
    auth_settings.password.max_days = 30;
    assert_int_equal(password_state(&ordinary, 1000 * DAY), PASSWORD_MUST_CHANGE);
    for (size_t i = 0; i < ARRAY_SIZE(exempt); i++)
        assert_int_equal(password_state(&exempt[i], 1000 * DAY), PASSWORD_FINE);
    auth_settings.password.max_days = 0;
}

static void a_seal_holds_for_its_purpose_and_time_and_unchanged(void **state)
{
    json_auto_t *facts = json_pack("{si}", "methods", 1);
    CLEANUP(freep) char *sealed = seal("proof", facts, 100);
    json_auto_t *opened = unseal("proof", sealed, 99);

    (void)state;
    assert_true(json_equal(facts, opened));
    assert_null(unseal("proof", sealed, 100));
    assert_null(unseal("state", sealed, 99));
    for (char *byte = sealed; *byte; byte++) {
        *byte ^= 1;
        assert_null(unseal("proof", sealed, 99));
        *byte ^= 1;
    }
}

static void all_spellings_of_an_address_count_as_one(void **state)
{
    static const char *const cases[][2] = {
        {"192.0.2.7:22", "192.0.2.7"},
        {"::FFFF:c000:207", "192.0.2.7"},
        {"[2001:DB8::7]:22", "2001:db8::/64"},
        {"fe80::1%eth0", "fe80::/64"},
        {"Gate.Example.ORG", "gate.example.org"},
        {"uid:0", "remote:uid:0"},
        {"a\nb", "a\\x0ab"},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct source source = source_of_remote(cases[i][0]);
        assert_string_equal(source.counted, cases[i][1]);
    }
}

static void an_empty_password_and_a_missing_hash_match_nothing(void **state)
{
    CLEANUP(free_secretp) char *hash = NULL, *of_empty = NULL;
    struct error error;

    (void)state;
    auth_settings.password.memory_kib = 64;
    assert_int_equal(password_hash("right", &hash, &error), 0);
    assert_int_equal(password_hash("", &of_empty, &error), 0);
    assert_int_equal(password_verify("right", hash, &error).outcome, VERIFICATION_MATCH);
    assert_int_equal(password_verify("wrong", hash, &error).outcome, VERIFICATION_MISMATCH);
    assert_int_equal(password_verify("", of_empty, &error).outcome, VERIFICATION_MISMATCH);
    assert_int_equal(password_verify("right", NULL, &error).outcome, VERIFICATION_MISMATCH);
    assert_int_equal(password_verify("right", "", &error).outcome, VERIFICATION_MISMATCH);
}

struct sharing {
    pthread_barrier_t *together;
    unsigned share;
};

static void note_share(void *context)
{
    struct sharing *sharing = context;

    pthread_barrier_wait(sharing->together);
    sharing->share = hashers_processor_share();
    pthread_barrier_wait(sharing->together);
}

static void *run_on_a_hasher(void *sharing)
{
    struct error error;

    return hashers_run(note_share, sharing, &error) == 0 ? sharing : NULL;
}

static void hashes_at_once_divide_the_processors(void **state)
{
    cpu_set_t usable;

    (void)state;
    assert_int_equal(sched_getaffinity(0, sizeof(usable), &usable), 0);
    for (unsigned count = 2; count > 0; count--) {
        pthread_barrier_t together;
        struct sharing jobs[] = {{&together, 0}, {&together, 0}};
        pthread_t threads[ARRAY_SIZE(jobs)];

        pthread_barrier_init(&together, NULL, count);
        for (unsigned i = 0; i < count; i++)
            assert_int_equal(pthread_create(&threads[i], NULL, run_on_a_hasher, &jobs[i]), 0);
        for (unsigned i = 0; i < count; i++) {
            pthread_join(threads[i], NULL);
            assert_int_equal(jobs[i].share, MAX(CPU_COUNT(&usable) / count, 1));
        }
        pthread_barrier_destroy(&together);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        store_test(a_code_passes_within_one_step_and_once),
        store_test(a_code_older_than_the_last_one_used_is_refused),
        cmocka_unit_test(each_age_begins_at_its_second),
        cmocka_unit_test(only_a_password_of_known_age_that_is_kept_here_ages),
        cmocka_unit_test(a_seal_holds_for_its_purpose_and_time_and_unchanged),
        cmocka_unit_test(all_spellings_of_an_address_count_as_one),
        cmocka_unit_test(an_empty_password_and_a_missing_hash_match_nothing),
        cmocka_unit_test(hashes_at_once_divide_the_processors),
    };

    json_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
