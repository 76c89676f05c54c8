/* Which users an admin may change, and how. */
#include "authd/guard/guard.h"
#include "tests/unit/guard_cases.h"

#define IDS "not_permitted: only root may choose a uid or a gid"
#define OWN(deed) "own_account: you cannot " deed " your own account"
#define TAKE_OVER(name) "user " name " shell=/bin/zsh"

static const struct guard_case basics[] = {
    {"a help desk adds a user", HELP_DESK, "user dan", ALLOWED},
    {"edits one", HELP_DESK, TAKE_OVER("bob"), ALLOWED},
    {"and deletes one", HELP_DESK, "delete user bob", ALLOWED},
    {"adding takes rbac/user:write", CLERK, "user dan", NEEDS("rbac/user:write in tenant default")},
    {"so does deleting", CLERK, "delete user bob", NEEDS("rbac/user:write in tenant default")},
    {"a tenant's admin has no say over accounts", MANAGER_OF_ACME, TAKE_OVER("bob"),
     NEEDS("rbac/user:write in tenant default")},
    {"a new user's primary gid is root's choice", SUPER_ADMIN, "user dan gid=27", IDS},
    {"so is another uid", SUPER_ADMIN, "user bob uid=5000", IDS},
    {"and another gid", SUPER_ADMIN, "user bob gid=27", IDS},
    {"a gid that root chose stays through an edit", HELP_DESK "user bob gid=5000", TAKE_OVER("bob"),
     ALLOWED},
    {"records of the daemon's own are root's", SUPER_ADMIN, "note last-id value=1",
     "not_permitted: only root may change that"},
};

static const struct guard_case own_account[] = {
    {"ann edits her profile", HELP_DESK, TAKE_OVER("ann"), ALLOWED},
    {"also with rights that are only eligible", HELP_DESK "assignment ann shell eligible",
     TAKE_OVER("ann"), ALLOWED},
    {"she cannot disable herself", HELP_DESK, "user ann disabled", OWN("disable")},
    {"or delete herself", HELP_DESK, "cascade assignment ann helpdesk; delete user ann",
     OWN("delete")},
    {"or lift her expiry", HELP_DESK "user ann expires=+1h",
     "user ann expires=", OWN("change the expiry of")},
    {"or set one", HELP_DESK, "user ann expires=+1h", OWN("change the expiry of")},
};

#define BOB_HAS_SHELL "assignment bob shell;"
#define NO_SHELL STRONGER("bob", "takes login:* in tenant default, which ann does not hold")

static const struct guard_case stronger_accounts[] = {
    {"an account with a login that ann lacks", HELP_DESK BOB_HAS_SHELL, TAKE_OVER("bob"), NO_SHELL},
    {"one that she has too", HELP_DESK WITH_SHELL BOB_HAS_SHELL, TAKE_OVER("bob"), ALLOWED},
    {"a narrower login is not enough", HELP_DESK "assignment ann ssh;" BOB_HAS_SHELL,
     TAKE_OVER("bob"), NO_SHELL},
    {"an application's permissions do not count", HELP_DESK "role all *; assignment bob all",
     TAKE_OVER("bob"), ALLOWED},
    {"each permission counts, not only the last",
     HELP_DESK "role mixed login:*,rbac/user:write; assignment bob mixed", TAKE_OVER("bob"),
     NO_SHELL},
    {"a disabled account is as strong as ever", HELP_DESK BOB_HAS_SHELL "user bob disabled",
     "user bob disabled=false", NO_SHELL},
    {"a group's role counts", HELP_DESK "user bob groups=ops; assignment group:ops shell",
     TAKE_OVER("bob"), NO_SHELL},
    {"so does a directory group's",
     HELP_DESK "user bob upstream_groups=ops; assignment group:ops shell", TAKE_OVER("bob"),
     NO_SHELL},
    {"even after it has lapsed",
     HELP_DESK "user bob upstream_groups=ops upstream_until=-1h; assignment group:ops shell",
     TAKE_OVER("bob"), NO_SHELL},
    {"a provider's role that has lapsed comes back",
     HELP_DESK "assignment bob shell source=oidc until=-1h", TAKE_OVER("bob"), NO_SHELL},
    {"a term that has ended does not", HELP_DESK "assignment bob shell until=-1h", TAKE_OVER("bob"),
     ALLOWED},
    {"nor does an elevation", HELP_DESK "assignment bob shell source=elevation until=-1h",
     TAKE_OVER("bob"), ALLOWED},
    {"an eligible role counts for bob", HELP_DESK "assignment bob shell eligible", TAKE_OVER("bob"),
     NO_SHELL},
    {"but not for ann", HELP_DESK "assignment ann shell eligible;" BOB_HAS_SHELL, TAKE_OVER("bob"),
     NO_SHELL},
    {"not even against another eligible one",
     HELP_DESK "assignment ann shell eligible; assignment bob shell eligible", TAKE_OVER("bob"),
     NO_SHELL},
    {"nor does her own lapsed role",
     HELP_DESK "assignment ann shell source=oidc until=-1h;" BOB_HAS_SHELL, TAKE_OVER("bob"),
     NO_SHELL},
    {"or her lapsed directory group",
     HELP_DESK
     "user ann upstream_groups=ops upstream_until=-1h; assignment group:ops shell;" BOB_HAS_SHELL,
     TAKE_OVER("bob"), NO_SHELL},
    {"a login from the catalogue counts",
     HELP_DESK "permission login:sshd reader; assignment bob reader", TAKE_OVER("bob"),
     STRONGER("bob", "takes login:sshd")},
    {"for its default roles only",
     HELP_DESK "permission login:sshd strict; permission doc:write reader; assignment bob reader",
     TAKE_OVER("bob"), ALLOWED},
    {"a super_admin is above all permissions", MANAGER WITH_SHELL "assignment bob super_admin",
     TAKE_OVER("bob"), STRONGER("bob", "takes super_admin, which ann is not")},
    {"so is an eligible one", MANAGER WITH_SHELL "assignment bob super_admin eligible",
     TAKE_OVER("bob"), STRONGER("bob", "takes super_admin")},
    {"a super_admin may change another", SUPER_ADMIN "assignment bob super_admin", TAKE_OVER("bob"),
     ALLOWED},
    {"unless a deny in some tenant makes her the weaker",
     SUPER_ADMIN "assignment bob super_admin; rule deny ann login:* tenant=acme", TAKE_OVER("bob"),
     STRONGER("bob", "takes login:* in tenant acme")},
    {"such a deny is nothing to a weak account",
     SUPER_ADMIN BOB_HAS_SHELL "rule deny ann login:* tenant=acme", TAKE_OVER("bob"), ALLOWED},
};

#define BOB_IS_LOCAL "assignment bob local;"

static const struct guard_case scoped_accounts[] = {
    {"a scoped login with no scope is none", HELP_DESK BOB_IS_LOCAL, TAKE_OVER("bob"), ALLOWED},
    {"with a scope it counts there", HELP_DESK BOB_IS_LOCAL "rule allow bob resource=site/prod",
     TAKE_OVER("bob"), STRONGER("bob", "takes login:* on site/prod")},
    {"ann's scope covers his",
     HELP_DESK WITH_SHELL_IN_LAB BOB_IS_LOCAL "rule allow bob resource=host/lab1", TAKE_OVER("bob"),
     ALLOWED},
    {"a scope that has no host", HELP_DESK BOB_IS_LOCAL "rule allow bob resource=folder/f1",
     TAKE_OVER("bob"), ALLOWED},
    {"a scope for other permissions", HELP_DESK BOB_IS_LOCAL "rule allow bob doc:*",
     TAKE_OVER("bob"), ALLOWED},
    {"a scope that has ended", HELP_DESK BOB_IS_LOCAL "rule allow bob until=-1h", TAKE_OVER("bob"),
     ALLOWED},
    {"a deny is no scope", HELP_DESK BOB_IS_LOCAL "rule deny bob", TAKE_OVER("bob"), ALLOWED},
    {"a scope that ann could only elevate to",
     HELP_DESK "assignment ann local; assignment ann reader eligible; assignment bob reader "
               "eligible; rule allow role:reader;" BOB_IS_LOCAL,
     TAKE_OVER("bob"), NO_SHELL},
};

#define BOB_RUNS_ACME "assignment bob manager tenant=acme;"
#define NOT_IN_ACME STRONGER("bob", "takes rbac/*:* in tenant acme")

static const struct guard_case closing[] = {
    {"a role in a tenant keeps an account from being opened",
     HELP_DESK BOB_RUNS_ACME "assignment bob reader tenant=beta", TAKE_OVER("bob"), NOT_IN_ACME},
    {"or renamed", HELP_DESK BOB_RUNS_ACME, "user bob full_name=Robert", NOT_IN_ACME},
    {"or enabled", HELP_DESK BOB_RUNS_ACME "user bob disabled", "user bob disabled=false",
     NOT_IN_ACME},
    {"or given more time", HELP_DESK BOB_RUNS_ACME "user bob expires=+1h", "user bob expires=+2h",
     NOT_IN_ACME},
    {"but not from being disabled", HELP_DESK BOB_RUNS_ACME, "user bob disabled session_epoch=1",
     ALLOWED},
    {"or deleted", HELP_DESK BOB_RUNS_ACME, "cascade " BOB_RUNS_ACME "delete user bob", ALLOWED},
    {"or given less time", HELP_DESK BOB_RUNS_ACME, "user bob expires=+1h", ALLOWED},
    {"disabling hides no other edit", HELP_DESK BOB_RUNS_ACME, TAKE_OVER("bob") " disabled",
     NOT_IN_ACME},
    {"what it holds in default does shield it", HELP_DESK BOB_HAS_SHELL, "user bob disabled",
     NO_SHELL},
    {"a weak tenant does not make up for default",
     HELP_DESK BOB_HAS_SHELL "assignment bob reader tenant=acme", TAKE_OVER("bob"), NO_SHELL},
};

#define BOB_MANAGES "assignment bob manager;"
#define OUTLASTS STRONGER("bob", "ann holds rbac/*:* in tenant default for a limited time")
#define SUPER_OUTLASTS STRONGER("bob", "ann is super_admin for a limited time")

static const struct guard_case terms[] = {
    {"an admin for an hour cannot open a permanent one", MANAGER_FOR_AN_HOUR BOB_MANAGES,
     TAKE_OVER("bob"), OUTLASTS},
    {"she can rename him", MANAGER_FOR_AN_HOUR BOB_MANAGES, "user bob full_name=Robert", ALLOWED},
    {"and disable him", MANAGER_FOR_AN_HOUR BOB_MANAGES, "user bob disabled", ALLOWED},
    {"she can open one whose term ends with hers",
     MANAGER_FOR_AN_HOUR "assignment bob manager until=+1h", TAKE_OVER("bob"), ALLOWED},
    {"or whose account does", MANAGER_FOR_AN_HOUR BOB_MANAGES "user bob expires=+1h",
     TAKE_OVER("bob"), ALLOWED},
    {"but not postpone that", MANAGER_FOR_AN_HOUR BOB_MANAGES "user bob expires=+1h",
     "user bob expires=+2h",
     ESCALATION("...ann holds rbac/*:* in tenant default for a limited time")},
    {"an expired account may be revived, so it has no term",
     MANAGER_FOR_AN_HOUR BOB_MANAGES "user bob expires=-1h", TAKE_OVER("bob"), OUTLASTS},
    {"a provider's role has none either",
     MANAGER_FOR_AN_HOUR "assignment bob manager source=oidc until=+1m", TAKE_OVER("bob"),
     OUTLASTS},
    {"her own account's expiry is a term", MANAGER "user ann expires=+1h;" BOB_MANAGES,
     TAKE_OVER("bob"), OUTLASTS},
    {"a login need not be held for as long",
     HELP_DESK "assignment ann shell until=+1h;" BOB_HAS_SHELL, TAKE_OVER("bob"), ALLOWED},
    {"a super_admin for an hour and a permanent one",
     SUPER_ADMIN_FOR_AN_HOUR "assignment bob super_admin", TAKE_OVER("bob"), SUPER_OUTLASTS},
    {"and an eligible one", SUPER_ADMIN_FOR_AN_HOUR "assignment bob super_admin eligible",
     TAKE_OVER("bob"), SUPER_OUTLASTS},
    {"and one for less time", SUPER_ADMIN_FOR_AN_HOUR "assignment bob super_admin until=+1m",
     TAKE_OVER("bob"), ALLOWED},
    {"the longest of her terms counts",
     SUPER_ADMIN
     "user ann groups=ops; assignment group:ops super_admin until=+1h; assignment bob super_admin",
     TAKE_OVER("bob"), ALLOWED},
};

#define SUDO(name) STRONGER(name, "takes rbac/sudo:run in tenant default")

/* guard_cases.c has the local files. */
static const struct guard_case local_privilege[] = {
    {"a member of the local group sudo", HELP_DESK "user sam", TAKE_OVER("sam"), SUDO("sam")},
    {"rbac/*:* includes that", MANAGER "user sam", TAKE_OVER("sam"), ALLOWED},
    {"if it is held for good", MANAGER_FOR_AN_HOUR "user sam", TAKE_OVER("sam"),
     STRONGER("sam", "for a limited time")},
    {"of any system group", HELP_DESK "user dirk", TAKE_OVER("dirk"), SUDO("dirk")},
    {"but users and audio", HELP_DESK "user ursula", TAKE_OVER("ursula"), ALLOWED},
    {"of docker, with an ordinary gid", HELP_DESK "user dora", TAKE_OVER("dora"), SUDO("dora")},
    {"of an ordinary group", HELP_DESK "user chad", TAKE_OVER("chad"), ALLOWED},
    {"a system gid as the primary one", HELP_DESK "user bob gid=42", TAKE_OVER("bob"), SUDO("bob")},
    {"docker's", HELP_DESK "user bob gid=1500", TAKE_OVER("bob"), SUDO("bob")},
    {"that of our own wheel", HELP_DESK "group wheel gid=5000; user bob gid=5000", TAKE_OVER("bob"),
     SUDO("bob")},
    {"that of role-admin", HELP_DESK "role admin; role_group admin gid=5000; user bob gid=5000",
     TAKE_OVER("bob"), SUDO("bob")},
    {"any other", HELP_DESK "role admin; role_group admin gid=5000; user bob gid=5001",
     TAKE_OVER("bob"), ALLOWED},
    {"a system gid in /etc/passwd", HELP_DESK "user ivy", TAKE_OVER("ivy"), SUDO("ivy")},
    {"docker's there", HELP_DESK "user otto", TAKE_OVER("otto"), SUDO("otto")},
    {"an ordinary one there", HELP_DESK "user uma", TAKE_OVER("uma"), ALLOWED},
    {"a member of our own docker", HELP_DESK "group docker; user bob groups=docker",
     TAKE_OVER("bob"), SUDO("bob")},
    {"through a directory", HELP_DESK "group docker; user bob upstream_groups=docker",
     TAKE_OVER("bob"), SUDO("bob")},
    {"a user whose own group is called admin", HELP_DESK "user admin", TAKE_OVER("admin"),
     SUDO("admin")},
    {"a member of wheel has that privilege herself",
     HELP_DESK "group wheel; user ann groups=wheel; user sam", TAKE_OVER("sam"), ALLOWED},
    {"so has the user wheel", HELP_DESK "user wheel gid=5000", TAKE_OVER("wheel"), SUDO("wheel")},
    {"wheel gives nothing in a tenant",
     MANAGER "group wheel; user bob groups=wheel; assignment bob reader tenant=acme",
     TAKE_OVER("bob"), ALLOWED},
    {"ann's own local groups do not hinder her", HELP_DESK "user ann gid=27", TAKE_OVER("bob"),
     ALLOWED},
};

#define FLAG "protected: only root may set or clear 'protected'"
#define PROTECTED "protected: bob is the stronger account: it is protected"

static const struct guard_case protected_users[] = {
    {"not even a super_admin changes one", SUPER_ADMIN "user bob protected", TAKE_OVER("bob"),
     PROTECTED},
    {"or deletes one", SUPER_ADMIN "user bob protected", "delete user bob", PROTECTED},
    {"or a protected super_admin", SUPER_ADMIN "user bob protected; assignment bob super_admin",
     TAKE_OVER("bob"), PROTECTED},
    {"or clears the flag", SUPER_ADMIN "user bob protected", "user bob protected=false", FLAG},
    {"or sets it", SUPER_ADMIN, "user bob protected", FLAG},
    {"or adds a user with it", SUPER_ADMIN, "user dan protected", FLAG},
    {"a protected admin edits herself", HELP_DESK "user ann protected", TAKE_OVER("ann"), ALLOWED},
};

static void operations_outside_a_write_ask_as_much_as_they_do(void **state)
{
    WORLD(base, NULL, guard_world);
    WORLD(model, base,
          MANAGER_FOR_AN_HOUR BOB_MANAGES "assignment cat manager tenant=acme;"
                                          "user dan; assignment dan shell");
    symbol ann = world_subject("ann"), bob = world_subject("bob"), cat = world_subject("cat");
    struct error error;

    (void)state;
    assert_guard_says(guard_closing(model, ann, world_subject("dan"), &error), &error,
                      STRONGER("dan", "takes login:*"));
    assert_guard_says(guard_closing(model, ann, cat, &error), &error, ALLOWED);
    assert_guard_says(guard_account(model, ann, cat, &error), &error,
                      STRONGER("cat", "in tenant acme"));
    assert_guard_says(guard_account(model, ann, bob, &error), &error, ALLOWED);
    assert_guard_says(guard_credentials(model, ann, bob, &error), &error, OUTLASTS);
    assert_guard_says(guard_credentials(model, ann, world_subject("nobody"), &error), &error,
                      ALLOWED);
}

static void an_unreadable_group_file_refuses(void **state)
{
    WORLD(model, NULL, guard_world);
    struct error error;

    (void)state;
    local_files_are_broken = true;
    int r = guard_credentials(model, world_subject("ann"), world_subject("bob"), &error);
    local_files_are_broken = false;
    assert_int_equal(r, -EIO);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(operations_outside_a_write_ask_as_much_as_they_do),
        cmocka_unit_test(an_unreadable_group_file_refuses),
    };
    int failed = RUN_TABLE(basics, ann_tries) + RUN_TABLE(own_account, ann_tries) +
                 RUN_TABLE(stronger_accounts, ann_tries) + RUN_TABLE(scoped_accounts, ann_tries) +
                 RUN_TABLE(closing, ann_tries) + RUN_TABLE(terms, ann_tries) +
                 RUN_TABLE(local_privilege, ann_tries) + RUN_TABLE(protected_users, ann_tries);

    return failed + cmocka_run_group_tests(tests, NULL, NULL) > 0;
}
