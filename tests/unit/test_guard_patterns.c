/* Permission patterns as sets: which includes which, and what two have in common. */
#include "authd/guard/patterns.h"
#include "common/memory.h"
#include "tests/unit/unit.h"

static const struct {
    const char *a, *b;
    bool a_covers_b;
    const char *common;
} cases[] = {
    {"login:sshd", "login:sshd", true, "login:sshd"},
    {"login:sshd", "login:cron", false, NULL},
    {"login:su", "login:sudo", false, NULL},
    {"login:*", "login:sshd", true, "login:sshd"},
    {"login:sshd", "login:*", false, "login:sshd"},
    {"login:*", "logins:read", false, NULL},
    {"rbac/*:*", "rbac/user:write", true, "rbac/user:write"},
    {"rbac/*:*", "rbac/a/*:read", true, "rbac/a/*:read"},
    {"rbac/*:*", "logs/user:write", false, NULL},
    {"rbac/*:*", "rbac:read", false, NULL},
    {"rbac/audit/*:*", "a:b", false, NULL},
    {"rbac/*:read", "rbac/user:*", false, "rbac/user:read"},
    {"*:read", "rbac/*:*", false, "rbac/*:read"},
    {"*", "rbac/*:*", true, "rbac/*:*"},
    {"rbac/*:*", "*", false, "rbac/*:*"},
};

static void patterns_cover_and_meet(void **state)
{
    char common[PATTERN_SIZE];

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        /* On the heap, a sanitizer sees a read past the end. */
        CLEANUP(freep) char *a = xstrdup(cases[i].a);
        CLEANUP(freep) char *b = xstrdup(cases[i].b);
        const char *expected = cases[i].common ?: "nothing";

        if (pattern_covers(a, b) != cases[i].a_covers_b)
            fail_msg("whether %s covers %s", a, b);
        assert_string_equal(pattern_meet(a, b, common) ? common : "nothing", expected);
        assert_string_equal(pattern_meet(b, a, common) ? common : "nothing", expected);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(patterns_cover_and_meet)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
