/* Joining, leaving and deleting groups, and what an admin may gain by her own write. */
#include "tests/unit/guard_cases.h"

#define OPS_HAS_SHELL "assignment group:ops shell;"
#define BOB_IN_OPS "user bob groups=ops;"
#define MEMBERSHIP(group, why) ESCALATION("membership of " group ": ..." why)
#define NO_SHELL MEMBERSHIP("ops", "takes login:* in tenant default")
#define GROUP_WRITE "not_permitted: membership of ops: ann needs rbac/group:write in tenant default"

static const struct guard_case groups[] = {
    {"a clerk adds a group", CLERK, "group dev", ALLOWED},
    {"describes a strong one", CLERK OPS_HAS_SHELL, "group ops description=Operations", ALLOWED},
    {"and deletes a weak one", CLERK, "delete group ops", ALLOWED},
    {"but not a strong one", CLERK OPS_HAS_SHELL, "cascade " OPS_HAS_SHELL "delete group ops",
     TAKES("login:*")},
    {"a gid is root's choice", SUPER_ADMIN, "group ops gid=27",
     "not_permitted: only root may choose a gid"},
};

#define USER_ADMIN "role users rbac/user:write; assignment ann users;"

static const struct guard_case memberships[] = {
    {"membership takes no rbac/user:write", CLERK, BOB_IN_OPS, ALLOWED},
    {"but rbac/group:write", USER_ADMIN "assignment group:ops reader", BOB_IN_OPS, GROUP_WRITE},
    {"for a new user too", USER_ADMIN, "user dan groups=ops", GROUP_WRITE},
    {"a membership that stays takes nothing", USER_ADMIN BOB_IN_OPS, "user bob full_name=Robert",
     ALLOWED},
    {"a membership hides no other edit", CLERK, "user bob groups=ops shell=/bin/zsh",
     NEEDS("rbac/user:write")},
    {"joining gives the group's roles", CLERK OPS_HAS_SHELL, BOB_IN_OPS, NO_SHELL},
    {"which an admin who has them may give", CLERK WITH_SHELL OPS_HAS_SHELL, BOB_IN_OPS, ALLOWED},
    {"every role counts", CLERK OPS_HAS_SHELL "assignment group:ops reader tenant=acme", BOB_IN_OPS,
     NO_SHELL},
    {"and every group", CLERK OPS_HAS_SHELL, "user bob groups=ops,web", NO_SHELL},
    {"leaving takes the roles away", CLERK OPS_HAS_SHELL BOB_IN_OPS, "user bob groups=", NO_SHELL},
    {"a role that the same write brings counts", CLERK, BOB_IN_OPS OPS_HAS_SHELL, NO_SHELL},
    {"so does one that it removes", CLERK OPS_HAS_SHELL BOB_IN_OPS,
     "user bob groups=; delete " OPS_HAS_SHELL, NO_SHELL},
    {"a permanent role is not handed on for a term",
     MANAGER_FOR_AN_HOUR "assignment group:ops auditor", BOB_IN_OPS,
     MEMBERSHIP("ops", "for a limited time")},
    {"wheel is in sudoers", CLERK "group wheel", "user bob groups=wheel",
     MEMBERSHIP("wheel", "takes rbac/sudo:run")},
    {"so is sudo", CLERK "group sudo", "user bob groups=sudo",
     MEMBERSHIP("sudo", "takes rbac/sudo:run")},
    {"docker is as good", CLERK "group docker; user bob groups=docker",
     "user bob groups=", MEMBERSHIP("docker", "takes rbac/sudo:run")},
    {"sudo is no excuse for the group's roles", MANAGER "group wheel; assignment group:wheel shell",
     "user bob groups=wheel", MEMBERSHIP("wheel", "takes login:*")},
    {"an admin for an hour cannot give sudo", MANAGER_FOR_AN_HOUR "group wheel",
     "user bob groups=wheel", MEMBERSHIP("wheel", "for a limited time")},
    {"but can take it", MANAGER_FOR_AN_HOUR "group wheel; user bob groups=wheel",
     "user bob groups=", ALLOWED},
};

#define BOB_HAS_SHELL "assignment bob shell;"
#define BOB_HAS_SHELL_IN_ACME "assignment bob shell tenant=acme;"

static const struct guard_case rules_of_groups[] = {
    {"joining gives the group's scope",
     CLERK "assignment bob local; rule allow group:ops resource=site/lab", BOB_IN_OPS,
     MEMBERSHIP("ops", "takes login:* on site/lab")},
    {"joining brings its denies",
     CLERK BOB_HAS_SHELL "rule deny group:ops; rule deny group:ops doc:read folder/f1", BOB_IN_OPS,
     NO_SHELL},
    {"also one that the same write brings", CLERK BOB_HAS_SHELL, BOB_IN_OPS "rule deny group:ops",
     NO_SHELL},
    {"leaving lifts them", CLERK BOB_HAS_SHELL BOB_IN_OPS "rule deny group:ops",
     "user bob groups=", NO_SHELL},
    {"so does deleting the group", CLERK BOB_HAS_SHELL BOB_IN_OPS "rule deny group:ops",
     "cascade rule deny group:ops; delete group ops; user bob groups=", TAKES("login:*")},
    {"other members are not concerned",
     CLERK "user cat groups=ops; assignment cat shell; rule deny group:ops", BOB_IN_OPS, ALLOWED},
    {"a deny in a tenant", CLERK BOB_HAS_SHELL_IN_ACME "rule deny group:ops tenant=acme",
     BOB_IN_OPS, MEMBERSHIP("ops", "in tenant acme")},
    {"a deny in every tenant", CLERK BOB_HAS_SHELL_IN_ACME "rule deny group:ops tenant=*",
     BOB_IN_OPS, MEMBERSHIP("ops", "in tenant acme")},
};

static const struct guard_case own_gain[] = {
    {"ann joins a group that has what she has", CLERK WITH_SHELL OPS_HAS_SHELL,
     "user ann groups=ops", ALLOWED},
    {"but does not make her login permanent", CLERK "assignment ann shell until=+1h;" OPS_HAS_SHELL,
     "user ann groups=ops", GAIN("holds login:* in tenant default for a limited time")},
    {"or her scope", CLERK "assignment ann local; rule allow ann resource=site/lab until=+1h",
     "rule allow ann resource=site/lab", GAIN("for a limited time")},
    {"or enter a tenant through a group", CLERK "assignment group:ops reader tenant=acme",
     "user ann groups=ops",
     "not_permitted: you would gain by this change: ann needs rbac/assignment:write in tenant "
     "acme"},
    {"a tenant that she is in hinders nothing", CLERK "assignment ann reader tenant=acme",
     "user ann groups=ops", ALLOWED},
    {"a super_admin enters any tenant",
     SUPER_ADMIN_FOR_AN_HOUR "assignment group:ops reader tenant=acme", "user ann groups=ops",
     ALLOWED},
    {"whatever everyone is denied there",
     SUPER_ADMIN
     "rule deny everyone tenant=acme; rule allow ann; assignment group:ops reader tenant=acme",
     "user ann groups=ops", ALLOWED},
    {"unless a deny there is aimed at her",
     SUPER_ADMIN "rule deny ann rbac/assignment:write tenant=acme; assignment group:ops reader "
                 "tenant=acme; assignment group:ops reader tenant=beta",
     "user ann groups=ops",
     "not_permitted: you would gain by this change: ann needs rbac/assignment:write in tenant "
     "acme"},
    {"what she is eligible for is no gain", CLERK "assignment ann shell eligible", "group dev",
     ALLOWED},
    {"nor is super_admin", CLERK "assignment ann super_admin eligible", "group dev", ALLOWED},
    {"nor a scope that comes with it",
     CLERK "assignment ann local; assignment ann reader eligible; rule allow role:reader",
     "group dev", ALLOWED},
    {"a scope does not become permanent by way of an eligible one",
     CLERK "assignment ann local; rule allow ann until=+1h; assignment ann reader eligible; rule "
           "allow role:reader",
     "rule allow ann", GAIN("for a limited time")},
    {"nor does a login",
     CLERK "assignment ann shell eligible; role brief login:*; assignment ann brief until=+1h",
     "assignment ann shell eligible=false", GAIN("for a limited time")},
    {"whatever made her super_admin would be a gain",
     MANAGER WITH_SHELL "assignment group:ops super_admin", "user ann upstream_groups=ops",
     GAIN("takes super_admin")},
    {"a deny that stays on her is no gain", CLERK WITH_SHELL DENIED_ON_DB, "group dev", ALLOWED},
};

int main(void)
{
    int failed = RUN_TABLE(groups, ann_tries) + RUN_TABLE(memberships, ann_tries) +
                 RUN_TABLE(rules_of_groups, ann_tries) + RUN_TABLE(own_gain, ann_tries);

    return failed > 0;
}
