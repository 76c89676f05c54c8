#include "tests/unit/guard_cases.h"

#include "authd/guard/guard.h"
#include "authd/local/accounts.h"
#include "common/text.h"

const char guard_world[] =
    "tenant acme; tenant beta; user ann; user bob; user cat; service bot; group ops; group web;"
    "role manager rbac/*:*; role auditor rbac/audit:read; role reader doc:read;"
    "role helpdesk rbac/api_key:write,rbac/group:write,rbac/service:write,rbac/user:write;"
    "role clerk rbac/assignment:write,rbac/group:write,rbac/permission:write,rbac/resource:write,"
    "rbac/role:write,rbac/rule:write;"
    "role shell login:*; role ssh login:sshd; role local login:* scoped; role strict require_totp;"
    "resource site/lab; resource host/lab1 site/lab; resource site/prod; resource host/db "
    "site/prod;"
    "resource folder/f1; resource doc/d1 folder/f1";

static const struct {
    const char *name;
    uint32_t gid;
    const char *member;
} etc_group[] = {
    {"sudo", 27, "sam"},     {"disk", 6, "dirk"},      {"users", 100, "ursula"},
    {"audio", 29, "ursula"}, {"docker", 1500, "dora"}, {"chess", 1600, "chad"},
};

static const struct {
    const char *name;
    uint32_t gid;
} etc_passwd[] = {{"ivy", 44}, {"otto", 1500}, {"uma", 1600}};

bool local_files_are_broken;

/* The linker puts these three in the place of the real ones. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
__typeof__(local_accounts_refresh) __wrap_local_accounts_refresh;
__typeof__(local_groups_of) __wrap_local_groups_of;
__typeof__(local_primary_gid) __wrap_local_primary_gid;

int __wrap_local_accounts_refresh(struct error *error)
{
    return local_files_are_broken ? error_set(error, -EIO, "cannot read /etc/group") : 0;
}

void __wrap_local_groups_of(const char *name, uint32_t primary_gid, local_visitor *visit,
                            void *context)
{
    for (size_t i = 0; i < ARRAY_SIZE(etc_group); i++)
        if (etc_group[i].gid == primary_gid || text_equal(etc_group[i].member, name))
            visit(etc_group[i].name, etc_group[i].gid, LOCAL_GROUP, context);
}

bool __wrap_local_primary_gid(const char *name, uint32_t *ret)
{
    *ret = 0;
    for (size_t i = 0; i < ARRAY_SIZE(etc_passwd); i++)
        if (text_equal(etc_passwd[i].name, name))
            *ret = etc_passwd[i].gid;
    return *ret != 0;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static bool begins_like(const char *text, const char *expected)
{
    const char *dots = strstr(expected, "...");
    size_t size = dots ? (size_t)(dots - expected) : strlen(expected);

    if (strncmp(text, expected, size) != 0)
        return false;
    for (text += size; dots && *text; text++)
        if (begins_like(text, dots + strlen("...")))
            return true;
    return !dots;
}

void assert_guard_says(int result, const struct error *error, const char *expected)
{
    CLEANUP(freep)
    char *actual = result == 0 ? xstrdup(ALLOWED)
                               : xasprintf("%s: %s", error->reason ?: "no reason", error->message);

    if (!begins_like(actual, expected))
        fail_msg("\nexpected %s\nbut got  %s", expected, actual);
    assert_true(result == 0 || result == -EACCES);
}

/* In the order of the write path: each change, then the whole. */
static void judge(const struct guard_case *row, symbol actor)
{
    struct world_changes changes = {0};
    struct error error = {0};
    int r = 0;

    WORLD(base, NULL, guard_world);
    WORLD(before, base, row->world);
    CLEANUP(draft_discardp) struct model *after = world_new(before, row->change, &changes);

    for (size_t i = 0; i < changes.count && r == 0; i++)
        r = guard_change(before, after, actor, changes.items[i].old, changes.items[i].new, &error);
    if (r == 0)
        r = guard_outcome(before, after, actor, &error);
    assert_guard_says(r, &error, row->expected);
}

void ann_tries(void **state)
{
    judge(*state, world_subject("ann"));
}

void bot_tries(void **state)
{
    judge(*state, world_subject("service:bot"));
}
