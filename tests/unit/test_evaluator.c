/* The steps of a decision in docs/policy.md, case by case. world.h explains the notation. */
#include "authd/decide/evaluate.h"
#include "common/text.h"
#include "tests/unit/world.h"

static const char common[] =
    "tenant acme; user ann; service wiki; group ops; group web;"
    "role reader doc:read; role local doc:read scoped; role other mail:send;"
    "resource site/eu; resource rack/r1 site/eu; resource rack/r2; resource node/n1 "
    "rack/r1,rack/r2";

struct decision {
    const char *title, *world;
    /* SUBJECT may PERMISSION, or SUBJECT role ROLE; then [on RESOURCE] [in TENANT] [mode open] */
    const char *query;
    const char *reason;
};

static const struct decision accounts[] = {
    {"an unknown subject", "", "nobody may doc:read", "unknown_subject"},
    {"a group is no subject of a query", "assignment group:ops reader", "group:ops may doc:read",
     "unknown_subject"},
    {"an unknown tenant", "", "ann may doc:read in nowhere", "unknown_tenant"},
    {"the subject is looked up before the tenant", "", "nobody may doc:read in nowhere",
     "unknown_subject"},
    {"the tenant is looked up before the account's state", "user ann disabled",
     "ann may doc:read in nowhere", "unknown_tenant"},
    {"a disabled super_admin", "user ann disabled; assignment ann super_admin", "ann may doc:read",
     "disabled"},
    {"a user whom the directory disabled", "user ann upstream_disabled; assignment ann reader",
     "ann may doc:read", "disabled"},
    {"an account ends at the second of its expiry", "user ann expires=+0; assignment ann reader",
     "ann may doc:read", "expired"},
    {"and holds until then", "user ann expires=+1; assignment ann reader", "ann may doc:read",
     "role"},
    {"a service", "assignment service:wiki reader", "service:wiki may doc:read", "role"},
    {"a disabled service", "service wiki disabled; assignment service:wiki reader",
     "service:wiki may doc:read", "disabled"},
    {"a malformed query denies even a super_admin", "assignment ann super_admin", "ann may doc",
     "invalid_query"},
};

static const struct decision roles[] = {
    {"no role", "", "ann may doc:read", "no_permission"},
    {"a role without the permission", "assignment ann other", "ann may doc:read", "no_permission"},
    {"a role with it", "assignment ann other; assignment ann reader", "ann may doc:read", "role"},
    {"a role counts only in its tenant", "assignment ann reader tenant=acme", "ann may doc:read",
     "no_permission"},
    {"default is a tenant like any other", "assignment ann reader", "ann may doc:read in acme",
     "no_permission"},
    {"a tenant's name in any case", "assignment ann reader tenant=acme", "ann may doc:read in ACME",
     "role"},
    {"a tenant's own role", "role own doc:read tenant=acme; assignment ann own tenant=acme",
     "ann may doc:read in acme", "role"},
    {"super_admin holds everywhere", "assignment ann super_admin", "ann may doc:read in acme",
     "super_admin"},
    {"an assignment that has ended", "assignment ann reader until=+0", "ann may doc:read",
     "no_permission"},
    {"an eligible assignment gives nothing", "assignment ann super_admin eligible",
     "ann may doc:read", "no_permission"},
    {"inheritance at any depth",
     "role a inherits=reader; role b inherits=a,other; assignment ann b", "ann may doc:read",
     "role"},
    {"a group's role", "user ann groups=ops,web; assignment group:web reader", "ann may doc:read",
     "role"},
    {"a directory group's role",
     "user ann upstream_groups=ops upstream_until=+1; assignment group:ops reader",
     "ann may doc:read", "role"},
    {"a directory group that has lapsed",
     "user ann upstream_groups=ops upstream_until=+0; assignment group:ops reader",
     "ann may doc:read", "no_permission"},
    {"a lapse leaves the other groups",
     "user ann groups=ops upstream_groups=ops upstream_until=+0; assignment group:ops reader",
     "ann may doc:read", "role"},
    {"a default role of the catalogue", "permission doc:read other; assignment ann other",
     "ann may doc:read", "role"},
    {"a default role that is not held", "permission doc:read reader; assignment ann other",
     "ann may doc:read", "no_permission"},
};

static const struct decision role_tests[] = {
    {"a held role, in any case", "assignment ann reader", "ann role Reader", "role"},
    {"an inherited role", "role a inherits=reader; assignment ann a", "ann role reader", "role"},
    {"a role that is not held", "role all *; assignment ann all", "ann role reader",
     "no_permission"},
    {"a name that is too long is not cut to fit",
     "role r234567890123456789012345678901234567890123456789012345678901234;"
     "assignment ann r234567890123456789012345678901234567890123456789012345678901234",
     "ann role r2345678901234567890123456789012345678901234567890123456789012345", "no_permission"},
    {"a deny that lists no permissions covers it", "assignment ann reader; rule deny ann",
     "ann role reader", "denied_by_rule"},
    {"a deny that lists some does not", "assignment ann reader; rule deny ann *", "ann role reader",
     "role"},
};

#define HAS(pattern) "role it " pattern "; assignment ann it"

static const struct decision patterns[] = {
    {"every action", HAS("doc:*"), "ann may doc:burn", "role"},
    {"of that kind only", HAS("doc:*"), "ann may docs:burn", "no_permission"},
    {"and of none below it", HAS("doc:*"), "ann may doc/page:burn", "no_permission"},
    {"kinds at any depth", HAS("logs/*:read"), "ann may logs/a/b/c:read", "role"},
    {"with that action only", HAS("logs/*:read"), "ann may logs/a:write", "no_permission"},
    {"or with any", HAS("logs/*:*"), "ann may logs/a:write", "role"},
    {"but not the prefix itself", HAS("logs/*:*"), "ann may logs:read", "no_permission"},
    {"every kind", HAS("*:read"), "ann may logs/a:read", "role"},
    {"everything", HAS("*"), "ann may logs/a:write", "role"},
    {"a later pattern of several", HAS("a:*,b:*,c:*,doc:*"), "ann may doc:burn", "role"},
    {"the deepest kind against many patterns",
     HAS("a/*:x,a/b/*:x,a/b/c/*:x,a/b/c/d/*:x,a/b/c/d/e/*:x,a/b/c/d/e/f/"
         "*:x,b:*,c:*,d:*,e:*,f:*,g:*"),
     "ann may a/b/c/d/e/f/g/h/i:x", "role"},
    {"* in a role gives no login", HAS("*"), "ann may login:sshd", "no_permission"},
    {"nor do two such patterns", HAS("*,*:sshd"), "ann may login:sshd", "no_permission"},
    {"*:read in a role reads nothing of rbac/", HAS("*:read"), "ann may rbac/user:read",
     "no_permission"},
    {"a pattern that names a reserved kind does", HAS("rbac/*:read"), "ann may rbac/user:read",
     "role"},
    {"* in a rule covers the reserved kinds", HAS("login:*") "; rule deny ann *",
     "ann may login:sshd", "denied_by_rule"},
};

#define READER "assignment ann reader;"

static const struct decision denies[] = {
    {"a deny on the user", READER "rule deny ann doc:read", "ann may doc:read", "denied_by_rule"},
    {"on a group", READER "user ann groups=ops; rule deny group:ops", "ann may doc:read",
     "denied_by_rule"},
    {"on an inherited role", "role a inherits=reader; assignment ann a; rule deny role:reader",
     "ann may doc:read", "denied_by_rule"},
    {"on everyone", READER "rule deny everyone", "ann may doc:read", "denied_by_rule"},
    {"on others", READER "rule deny group:ops; rule deny role:other", "ann may doc:read", "role"},
    {"a deny beats super_admin", "assignment ann super_admin; rule deny everyone",
     "ann may doc:read", "denied_by_rule"},
    {"a deny beats a nearer allow", READER "rule allow ann resource=node/n1; rule deny ann",
     "ann may doc:read on node/n1", "denied_by_rule"},
    {"and an allow for a narrower subject",
     READER "rule allow ann resource=node/n1; rule deny everyone resource=site/eu",
     "ann may doc:read on node/n1", "denied_by_rule"},
    {"a deny of another permission", READER "rule deny ann doc:write", "ann may doc:read", "role"},
    {"a deny in another tenant", READER "rule deny ann tenant=acme", "ann may doc:read", "role"},
    {"a deny in every tenant", READER "rule deny ann tenant=*", "ann may doc:read",
     "denied_by_rule"},
    {"a deny that has ended", READER "rule deny ann until=+0", "ann may doc:read", "role"},
    {"a deny two levels up", READER "rule deny ann resource=site/eu", "ann may doc:read on node/n1",
     "denied_by_rule"},
    {"a resource that the caller has looked up", READER "rule deny ann resource=site/eu",
     "ann may doc:read at node/n1", "denied_by_rule"},
    {"a deny on the second parent", READER "rule deny ann resource=rack/r2",
     "ann may doc:read on node/n1", "denied_by_rule"},
    {"a deny below the resource", READER "rule deny ann resource=node/n1",
     "ann may doc:read on rack/r1", "role"},
    {"a deny on an undeclared resource", READER "rule deny ann resource=node/n9",
     "ann may doc:read on node/n9", "denied_by_rule"},
    {"parents belong to one tenant",
     "assignment ann reader tenant=acme; rule deny ann resource=site/eu tenant=acme",
     "ann may doc:read on node/n1 in acme", "role"},
    {"a directory group's lapse lifts no deny",
     READER "user ann upstream_groups=ops upstream_until=+0; rule deny group:ops",
     "ann may doc:read", "denied_by_rule"},
};

#define LOCAL "assignment ann local;"

static const struct decision scopes[] = {
    {"a scoped role without a rule", LOCAL, "ann may doc:read on node/n1", "out_of_scope"},
    {"with a rule above the resource", LOCAL "rule allow ann resource=site/eu",
     "ann may doc:read on node/n1", "role_in_scope"},
    {"with a rule elsewhere", LOCAL "rule allow ann resource=node/n2",
     "ann may doc:read on node/n1", "out_of_scope"},
    {"with a rule for another permission", LOCAL "rule allow ann doc:write",
     "ann may doc:read on node/n1", "out_of_scope"},
    {"an allow rule gives no permission", "rule allow ann doc:read", "ann may doc:read",
     "no_permission"},
    {"the assigned role's flag counts for what it inherits",
     "role a inherits=reader scoped; assignment ann a", "ann may doc:read", "out_of_scope"},
    {"an inherited role's flag does not", "role a inherits=local; assignment ann a",
     "ann may doc:read", "role"},
    {"an unscoped role wins", LOCAL READER, "ann may doc:read", "role"},
    {"also where both lead to one role",
     "role a inherits=reader scoped; role b inherits=reader; assignment ann a; assignment ann b",
     "ann may doc:read", "role"},
    {"a directory group gives scope", LOCAL "user ann upstream_groups=ops; rule allow group:ops",
     "ann may doc:read", "role_in_scope"},
    {"until it lapses",
     LOCAL "user ann upstream_groups=ops upstream_until=+0; rule allow group:ops",
     "ann may doc:read", "out_of_scope"},
};

#define OPERATOR "role operator doc:read,login:*;"

static const struct decision open_mode[] = {
    {"every user is an operator", OPERATOR, "ann may doc:read mode open", "role"},
    {"only in open mode", OPERATOR, "ann may doc:read", "no_permission"},
    {"not for reserved permissions", OPERATOR, "ann may login:sshd mode open", "no_permission"},
    {"not in a role test", OPERATOR, "ann role operator mode open", "no_permission"},
    {"no service is", OPERATOR, "service:wiki may doc:read mode open", "no_permission"},
    {"nobody is if there is no such role", "", "ann may doc:read mode open", "no_permission"},
    {"what operator inherits counts", "role operator inherits=reader", "ann may doc:read mode open",
     "role"},
    {"a scoped operator needs scope", "role operator doc:read scoped", "ann may doc:read mode open",
     "out_of_scope"},
    {"and then holds", "role operator doc:read scoped; rule allow everyone",
     "ann may doc:read mode open", "role_in_scope"},
};

static struct query parse_query(char *words)
{
    struct query query = {world_subject(strsep(&words, " ")), .now = world_now()};

    for (const char *key; (key = strsep(&words, " "));) {
        const char *value = strsep(&words, " ");

        if (text_equal(key, "may"))
            query.permission = value;
        else if (text_equal(key, "role"))
            query.role = value;
        else if (text_equal(key, "on"))
            query.resource = value;
        else if (text_equal(key, "at")) /* as `on`, but looked up beforehand */
            query.found_resource = symbol_find(KIND_RESOURCE, value);
        else if (text_equal(key, "in"))
            query.tenant = value;
        else if (text_equal(key, "mode"))
            query.open_mode = text_equal(value, "open");
        else
            fail_msg("a query has no '%s'", key);
    }
    return query;
}

static void decide(void **state)
{
    const struct decision *row = *state;
    WORLD(base, NULL, common);
    WORLD(model, base, row->world);
    CLEANUP(freep) char *words = xstrdup(row->query);
    const struct query query = parse_query(words);

    assert_string_equal(verdict_reason(evaluate(model, &query, NULL)), row->reason);
}

int main(void)
{
    int failed = RUN_TABLE(accounts, decide) + RUN_TABLE(roles, decide) +
                 RUN_TABLE(role_tests, decide) + RUN_TABLE(patterns, decide) +
                 RUN_TABLE(denies, decide) + RUN_TABLE(scopes, decide) +
                 RUN_TABLE(open_mode, decide);

    return failed > 0;
}
