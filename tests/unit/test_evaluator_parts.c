/* What the evaluator offers beside verdicts: their evidence, names, tenants and eligibility. */
#include <pthread.h>

#include "authd/decide/evaluate.h"
#include "tests/unit/world.h"

static struct query ann_asks(const char *permission, const char *resource)
{
    return (struct query){world_subject("ann"), permission, .resource = resource,
                          .now = world_now()};
}

static void a_subject_is_a_user_or_a_service_in_any_case(void **state)
{
    WORLD(model, NULL, "user ann; service wiki; group ops; role reader");

    (void)state;
    assert_int_equal(subject_find("ann"), world_subject("ann"));
    assert_int_equal(subject_find("User:ANN"), world_subject("ann"));
    assert_int_equal(subject_find("service:Wiki"), world_subject("service:wiki"));
    assert_int_equal(subject_find("wiki"), 0);
    assert_int_equal(subject_find("group:ops"), 0);
    assert_int_equal(subject_find("role:reader"), 0);
    assert_int_equal(subject_find("ann:"), 0);
    assert_int_equal(subject_find(NULL), 0);
}

static void a_malformed_query_is_told_its_fault(void **state)
{
    static const struct {
        struct query query;
        const char *complaint;
    } cases[] = {
        {{.resource = "node/n1"}, "either a permission or a role"},
        {{.permission = "doc:read", .role = "reader"}, "either a permission or a role"},
        {{.permission = "doc:*"}, "the permission 'doc:*'"},
        {{.permission = "doc:read", .resource = "node"}, "the resource 'node'"},
    };
    struct error error;

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_int_equal(query_check(&cases[i].query, &error), -EINVAL);
        assert_non_null(strstr(error.message, cases[i].complaint));
    }
}

static void a_blocked_user_counts_as_disabled_in_that_model_alone(void **state)
{
    WORLD(before, NULL, "user ann; user bob; user cat");
    WORLD(model, before, "user dan");
    symbol ann = world_subject("ann"), bob = world_subject("bob");
    struct blocked blocked = {0};
    enum verdict denial = VERDICT_ERROR;

    (void)state;
    symbol_set_add(&blocked.stopped, ann);
    symbol_set_add(&blocked.withheld, bob);
    draft_set_blocked(model, blocked);
    WORLD(after, model, "user eve");

    assert_false(account_is_usable(model, ann, 1, &denial));
    assert_int_equal(denial, VERDICT_DISABLED);
    assert_false(account_is_usable(model, bob, 1, NULL));
    assert_true(account_is_usable(model, world_subject("cat"), 1, NULL));
    assert_true(account_is_usable(before, ann, 1, NULL));
    assert_false(account_is_usable(after, ann, 1, NULL));
}

static void the_time_of_max_stale_is_part_of_each_later_model(void **state)
{
    (void)state;
    draft_publish(world_new(NULL, "user ann; service wiki", NULL));
    CLEANUP(model_releasep) const struct model *before = model_acquire();
    struct model *under_way = world_new(before, "user bob", NULL);
    symbol ann = world_subject("ann");

    model_block_all_from(100);
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    draft_publish(under_way);
    CLEANUP(model_releasep) const struct model *after = model_acquire();
    model_block_all_from(0);

    assert_true(account_is_usable(before, ann, 100, NULL));
    assert_true(account_is_usable(model, ann, 99, NULL));
    assert_false(account_is_usable(model, ann, 100, NULL));
    assert_true(account_is_usable(model, world_subject("service:wiki"), 100, NULL));
    assert_true(account_is_usable(after, world_subject("bob"), 99, NULL));
    assert_false(account_is_usable(after, world_subject("bob"), 100, NULL));
}

static void the_evidence_of_an_allow_names_role_pattern_and_rule(void **state)
{
    WORLD(model, NULL,
          "user ann groups=ops; group ops; role base doc:*; role top inherits=base scoped;"
          "assignment group:ops top; rule allow ann resource=node/n1");
    CLEANUP(evidence_free) struct evidence evidence = {0};
    const struct query query = ann_asks("doc:read", "node/n1");

    (void)state;
    assert_int_equal(evaluate(model, &query, &evidence), VERDICT_ROLE_IN_SCOPE);
    assert_int_equal(evidence.role->name, world_subject("role:base"));
    assert_int_equal(evidence.holdings.roles.items[evidence.role->heir].name,
                     world_subject("role:top"));
    assert_int_equal(evidence.role->assignment->subject, world_subject("group:ops"));
    assert_string_equal(symbol_text(evidence.pattern), "doc:*");
    assert_string_equal(symbol_text(evidence.rule->resource), "node/n1");
}

static void the_evidence_of_a_denial_is_the_nearest_rule(void **state)
{
    WORLD(model, NULL,
          "user ann; resource rack/r1; resource node/n1 rack/r1; rule deny ann;"
          "rule deny ann resource=node/n1; rule deny ann resource=rack/r1");
    CLEANUP(evidence_free) struct evidence evidence = {0};
    const struct query query = ann_asks("doc:read", "node/n1");

    (void)state;
    assert_int_equal(evaluate(model, &query, &evidence), VERDICT_DENIED_BY_RULE);
    assert_int_equal(evidence.rule->resource, symbol_find(KIND_RESOURCE, "node/n1"));
}

static void holdings_list_each_group_and_role_once(void **state)
{
    WORLD(model, NULL,
          "user ann groups=idle,ops upstream_groups=ops; group ops; group idle; role base;"
          "role left inherits=base; role right inherits=base; role top inherits=left,right;"
          "assignment group:ops top");
    CLEANUP(holdings_free) struct holdings holdings = {0};

    (void)state;
    holdings_collect(&holdings, model, world_subject("ann"), SYMBOL_DEFAULT_TENANT, 1, 0);
    assert_int_equal(holdings.links.count, 1);
    assert_int_equal(holdings.roles.count, 4);
    holdings_collect(&holdings, model, world_subject("nobody"), SYMBOL_DEFAULT_TENANT, 1, 0);
    assert_int_equal(holdings.roles.count, 0);
}

static void a_role_passes_its_scope_on_to_all_that_it_inherits(void **state)
{
    WORLD(model, NULL, "role base; role narrow inherits=base scoped; role wide inherits=narrow");
    CLEANUP(holdings_free) struct holdings holdings = {0};

    (void)state;
    holdings_of_role(&holdings, model, world_subject("role:narrow"), SYMBOL_DEFAULT_TENANT);
    assert_int_equal(holdings.roles.count, 2);
    assert_true(holdings.roles.items[1].scoped);
    holdings_of_role(&holdings, model, world_subject("role:wide"), SYMBOL_DEFAULT_TENANT);
    assert_int_equal(holdings.roles.count, 3);
    assert_false(holdings.roles.items[1].scoped);
    holdings_of_role(&holdings, model, SYMBOL_SUPER_ADMIN, SYMBOL_DEFAULT_TENANT);
    assert_true(holdings.super_admin);
}

static void only_super_admin_may_act_on_every_tenant(void **state)
{
    WORLD(model, NULL,
          "tenant acme; user ann; user bob; user sue; role all rbac/*:*; assignment ann all;"
          "assignment bob all tenant=acme; assignment sue super_admin");
    symbol acme = symbol_find(KIND_TENANT, "acme");
    const char *write = "rbac/rule:write";

    (void)state;
    assert_true(subject_may(model, world_subject("bob"), write, acme));
    assert_false(subject_may(model, world_subject("ann"), write, acme));
    assert_false(subject_may(model, world_subject("ann"), write, SYMBOL_EVERY_TENANT));
    assert_true(subject_may(model, world_subject("sue"), write, SYMBOL_EVERY_TENANT));
}

static void a_subject_is_in_the_tenants_of_its_assignments(void **state)
{
    WORLD(model, NULL,
          "tenant acme; tenant beta; user ann groups=ops; group ops; role reader;"
          "assignment ann super_admin; assignment group:ops reader tenant=acme");
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};

    (void)state;
    subject_tenants(model, world_subject("ann"), &tenants);
    assert_int_equal(tenants.count, 1);
    assert_string_equal(symbol_text(tenants.items[0]), "acme");
}

static void a_role_in_any_tenant_can_require_totp(void **state)
{
    WORLD(model, NULL,
          "tenant acme; user ann; user bob; role reader; role strict require_totp;"
          "assignment ann super_admin; assignment ann reader; assignment ann strict tenant=acme;"
          "assignment bob reader; assignment bob strict eligible");

    (void)state;
    assert_int_equal(role_requiring_totp(model, model_find(model, KIND_USER, "ann"), world_now()),
                     world_subject("role:strict"));
    assert_int_equal(role_requiring_totp(model, model_find(model, KIND_USER, "bob"), world_now()),
                     0);
}

static void the_root_has_no_ancestors(void **state)
{
    WORLD(model, NULL, "resource site/eu");
    CLEANUP(symbol_set_free) struct symbol_set ancestry = {0};

    (void)state;
    resource_ancestry(model, 0, SYMBOL_DEFAULT_TENANT, &ancestry);
    assert_int_equal(ancestry.count, 0);
}

static void *ask_on_this_thread(void *model)
{
    const struct query query = ann_asks("doc:read", NULL);

    return evaluate(model, &query, NULL) == VERDICT_ROLE ? model : NULL;
}

static void any_thread_may_ask(void **state)
{
    WORLD(model, NULL, "user ann; role reader doc:read; assignment ann reader");
    pthread_t thread;
    void *allowed = NULL;

    (void)state;
    assert_int_equal(pthread_create(&thread, NULL, ask_on_this_thread, model), 0);
    assert_int_equal(pthread_join(thread, &allowed), 0);
    assert_non_null(allowed);
}

#define OWN "assignment ann dba eligible "
#define GROUPS "; assignment group:ops dba eligible "

static const struct eligibility {
    const char *title, *world, *role;
    const char *through; /* the subject of the assignment that is found, or NULL */
} eligibilities[] = {
    {"an eligible assignment", OWN, "role:dba", "ann"},
    {"one that is in force is none", "assignment ann dba", "role:dba", NULL},
    {"one of another role", "role web;" OWN, "role:web", NULL},
    {"one in another tenant", OWN "tenant=acme", "role:dba", NULL},
    {"one that has ended", OWN "until=+0", "role:dba", NULL},
    {"super_admin has no tenant", "assignment ann super_admin eligible", "role:super_admin", "ann"},
    {"the later end wins", OWN "until=+1h" GROUPS "until=+2h", "role:dba", "group:ops"},
    {"in either order", OWN "until=+2h" GROUPS "until=+1h", "role:dba", "ann"},
    {"no end wins", OWN "until=+1h" GROUPS, "role:dba", "group:ops"},
    {"in either order too", OWN GROUPS "until=+1h", "role:dba", "ann"},
};

static void find_eligibility(void **state)
{
    const struct eligibility *row = *state;
    WORLD(base, NULL, "tenant acme; user ann groups=ops; group ops; role dba");
    WORLD(model, base, row->world);
    const struct assignment *found = subject_eligibility(
        model, world_subject("ann"), world_subject(row->role), SYMBOL_DEFAULT_TENANT, world_now());

    assert_int_equal(found ? found->subject : 0, row->through ? world_subject(row->through) : 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_subject_is_a_user_or_a_service_in_any_case),
        cmocka_unit_test(a_malformed_query_is_told_its_fault),
        cmocka_unit_test(a_blocked_user_counts_as_disabled_in_that_model_alone),
        cmocka_unit_test(the_time_of_max_stale_is_part_of_each_later_model),
        cmocka_unit_test(the_evidence_of_an_allow_names_role_pattern_and_rule),
        cmocka_unit_test(the_evidence_of_a_denial_is_the_nearest_rule),
        cmocka_unit_test(holdings_list_each_group_and_role_once),
        cmocka_unit_test(a_role_passes_its_scope_on_to_all_that_it_inherits),
        cmocka_unit_test(only_super_admin_may_act_on_every_tenant),
        cmocka_unit_test(a_subject_is_in_the_tenants_of_its_assignments),
        cmocka_unit_test(a_role_in_any_tenant_can_require_totp),
        cmocka_unit_test(the_root_has_no_ancestors),
        cmocka_unit_test(any_thread_may_ask),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    return failed + RUN_TABLE(eligibilities, find_eligibility) > 0;
}
