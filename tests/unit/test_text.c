/* What people type: dates, durations, names and text in any encoding. */
#include "common/json.h"
#include "common/names.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "tests/unit/unit.h"

static void usual_dates_are_read(void **state)
{
    static const char *const cases[][2] = {
        {"2031-01-31", "2031-01-31T00:00:00Z"},
        {"2031/1/31 14:00", "2031-01-31T14:00:00Z"},
        {"31.01.2031", "2031-01-31T00:00:00Z"},
        {"31 Jan 2031", "2031-01-31T00:00:00Z"},
        {"January 31, 2031 2:00 PM +01:00", "2031-01-31T13:00:00Z"},
        {"2032-02-29T23:59:59.5-00:30", "2032-03-01T00:29:59Z"},
    };
    char text[TIMESTAMP_SIZE];
    struct error error;
    int64_t time;

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_int_equal(timestamp_parse(cases[i][0], &time, &error), 0);
        assert_string_equal(timestamp_format(time, text), cases[i][1]);
    }
}

static void doubtful_dates_are_refused(void **state)
{
    static const char *const cases[] = {"01/02/2031",       "2031-02-29", "2031-13-01",
                                        "2031-01-01 25:00", "soon",       ""};
    struct error error;
    int64_t time;

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_int_equal(timestamp_parse(cases[i], &time, &error), -EINVAL);
}

static void durations_add_up_and_never_overflow(void **state)
{
    struct error error;
    int64_t seconds;

    (void)state;
    assert_int_equal(duration_parse("1h30m", &seconds, &error), 0);
    assert_int_equal(seconds, 5400);
    assert_int_equal(duration_parse("15 minutes", &seconds, &error), 0);
    assert_int_equal(seconds, 900);
    assert_int_equal(duration_parse("99999999999999999999w", &seconds, &error), -EINVAL);
    assert_int_equal(duration_parse("-1h", &seconds, &error), -EINVAL);
}

static void names_keep_to_their_syntax(void **state)
{
    (void)state;
    assert_null(check_account_name("_a.b-c9"));
    assert_non_null(check_account_name("role-admin"));
    assert_non_null(check_account_name("9lives"));
    assert_non_null(check_account_name("abcdefghijklmnopqrstuvwxyz0123456"));
    assert_non_null(check_label("acme.eu"));
    assert_non_null(check_passwd_field("a:b"));
    assert_null(check_pattern("terminal/*:open"));
    assert_non_null(check_pattern("term*:open"));
    assert_non_null(check_permission("device:*"));
    assert_true(permission_is_reserved("rbac/user:write"));
    assert_false(permission_is_reserved("logins:read"));
}

static void escaping_leaves_only_printable_text(void **state)
{
    CLEANUP(freep) char *escaped = text_escape("Zo\xc3\xab\n\x1b[2J\xff");

    (void)state;
    assert_string_equal(escaped, "Zo\xc3\xab\\x0a\\x1b[2J\\xff");
}

static void saved_files_decode_alike(void **state)
{
    static const struct bytes files[] = {
        {"a\n\xc3\xab\n", 5},
        {"\xef\xbb\xbf"
         "a\r\n\xc3\xab\r\n",
         10},
        {"\xff\xfe"
         "a\0\r\0\n\0\xeb\0\n\0",
         12},
    };
    struct error error;

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        CLEANUP(buffer_free) struct buffer text = {0};
        assert_int_equal(text_decode(files[i], &text, &error), 0);
        assert_string_equal(text.data, "a\n\xc3\xab\n");
    }

    CLEANUP(buffer_free) struct buffer latin1 = {0};
    assert_int_equal(text_decode(bytes_of_text("a\nZo\xeb\n"), &latin1, &error), -EINVAL);
    assert_non_null(text_after(error.message, "line 2: "));
}

static void assert_appended_as_dumped(const json_t *value, size_t flags)
{
    CLEANUP(freep) char *dumped = json_dumps(value, flags | JSON_COMPACT);
    CLEANUP(buffer_free) struct buffer appended = {0};

    assert_int_equal(json_append(&appended, value, flags), dumped ? 0 : -EILSEQ);
    if (dumped)
        assert_string_equal(appended.data, dumped);
}

static void json_is_appended_as_jansson_dumps_it(void **state)
{
    (void)state;
    for (int byte = 0; byte <= UINT8_MAX; byte++) {
        const char text[] = {'a', (char)byte, 'b', '\0'};
        json_auto_t *as_value =
            json_pack("{s[o{}[]]s[ibnf]ss}", "z", json_stringn_nocheck(text, sizeof(text) - 1), "",
                      -byte, byte % 2, byte / 4.0, "Zo\xc3\xab", "\xf0\x9f\x94\x91");
        json_auto_t *as_key = json_object();

        json_object_set_new(as_key, text, json_null());
        for (size_t flags = 0; flags <= JSON_ENSURE_ASCII; flags += JSON_ENSURE_ASCII) {
            assert_non_null(as_value);
            assert_appended_as_dumped(as_value, flags);
            assert_appended_as_dumped(as_key, flags);
        }
    }
}

static void a_key_that_is_not_utf8_is_escaped(void **state)
{
    CLEANUP(buffer_free) struct buffer appended = {0};
    json_auto_t *object = json_object();

    (void)state;
    json_object_set_new_nocheck(object, "Zo\xeb", json_true());
    assert_int_equal(json_append(&appended, object, 0), 0);
    assert_string_equal(appended.data, "{\"Zo\\\\xeb\":true}");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(usual_dates_are_read),
        cmocka_unit_test(doubtful_dates_are_refused),
        cmocka_unit_test(durations_add_up_and_never_overflow),
        cmocka_unit_test(names_keep_to_their_syntax),
        cmocka_unit_test(escaping_leaves_only_printable_text),
        cmocka_unit_test(saved_files_decode_alike),
        cmocka_unit_test(json_is_appended_as_jansson_dumps_it),
        cmocka_unit_test(a_key_that_is_not_utf8_is_escaped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
