/* Which rules an admin may add and remove, and where she may move a host. */
#include "tests/unit/guard_cases.h"

#define BOB_IS_LOCAL "assignment bob local;"
#define BOB_HAS_SHELL "assignment bob shell;"
#define NO_SHELL TAKES("login:* in tenant default")
#define NO_SHELL_ON(resource) TAKES("login:* on " resource " in tenant default")

static const struct guard_case allows[] = {
    {"scope for an application's permission", CLERK BOB_IS_LOCAL, "rule allow bob doc:*", ALLOWED},
    {"scope for somebody with no scoped login", CLERK BOB_HAS_SHELL, "rule allow bob", ALLOWED},
    {"scope for a login that ann lacks", CLERK BOB_IS_LOCAL, "rule allow bob resource=site/lab",
     NO_SHELL_ON("site/lab")},
    {"all of rbac/ is no login", MANAGER BOB_IS_LOCAL, "rule allow bob", NO_SHELL},
    {"nor is it taken away", CLERK BOB_IS_LOCAL "rule allow bob", "delete rule allow bob",
     NO_SHELL},
    {"scope where there is no host", CLERK BOB_IS_LOCAL, "rule allow bob resource=folder/f1",
     ALLOWED},
    {"but will be after this write", CLERK BOB_IS_LOCAL,
     "rule allow bob resource=folder/f1; resource host/lab1 folder/f1", NO_SHELL_ON("folder/f1")},
    {"scope within her own", CLERK WITH_SHELL_IN_LAB BOB_IS_LOCAL,
     "rule allow bob login:* host/lab1", ALLOWED},
    {"scope beyond her own", CLERK WITH_SHELL_IN_LAB BOB_IS_LOCAL,
     "rule allow bob resource=host/db", NO_SHELL_ON("host/db")},
    {"only what the rule covers counts", CLERK "assignment ann ssh;" BOB_IS_LOCAL,
     "rule allow bob *:sshd", ALLOWED},
    {"and all of that", CLERK "assignment ann ssh;" BOB_IS_LOCAL, "rule allow bob *:cron,*:sshd",
     TAKES("login:cron")},
    {"scope for a scoped admin",
     CLERK WITH_SHELL "role narrow rbac/audit:read,rbac/role:write scoped; assignment bob narrow",
     "rule allow bob *:read,*:write", TAKES("rbac/audit:read")},
    {"scope for rbac/ alone",
     CLERK "role narrow rbac/audit:read scoped; assignment bob narrow; rule allow bob rbac/*:*",
     "delete rule allow bob rbac/*:*", TAKES("rbac/audit:read")},
    {"scope for a role that the same write assigns", CLERK "assignment group:ops local",
     "rule allow bob; user bob groups=ops", NO_SHELL},
    {"a group stands for its members", CLERK BOB_IS_LOCAL "user bob groups=ops",
     "rule allow group:ops", NO_SHELL},
    {"and for nobody else", CLERK BOB_IS_LOCAL, "rule allow group:ops", ALLOWED},
    {"and for those who will join", CLERK "assignment group:ops local", "rule allow group:ops",
     NO_SHELL},
    {"everyone takes in services", CLERK "assignment service:bot local", "rule allow everyone",
     NO_SHELL},
    {"a super_admin gains nothing by scope", CLERK BOB_IS_LOCAL "assignment bob super_admin",
     "rule allow bob", ALLOWED},
    {"an eligible one has no say in it", CLERK "assignment bob super_admin eligible",
     "rule allow bob", ALLOWED},
    {"naming a login takes it, though nobody gains yet", CLERK,
     "rule allow bob login:*,rbac/role:write", NO_SHELL},
    {"removing such a rule does not", CLERK "rule allow bob login:*",
     "delete rule allow bob login:*", ALLOWED},
    {"nor does one that has ended", CLERK BOB_IS_LOCAL, "rule allow bob login:* until=-1h",
     ALLOWED},
    {"a super_admin for an hour does gain by scope",
     CLERK BOB_IS_LOCAL "assignment bob super_admin until=+1h", "rule allow bob", NO_SHELL},
};

#define NARROW "role narrow rbac/audit:read scoped; assignment bob narrow;"

static const struct guard_case terms[] = {
    {"an admin for an hour gives no lasting scope", MANAGER_FOR_AN_HOUR NARROW, "rule allow bob",
     TOO_SHORT("rbac/audit:read")},
    {"but scope for an hour", MANAGER_FOR_AN_HOUR NARROW, "rule allow bob until=+1h", ALLOWED},
    {"she takes scope away", MANAGER_FOR_AN_HOUR NARROW "rule allow bob", "delete rule allow bob",
     ALLOWED},
    {"she denies a permanent admin", MANAGER_FOR_AN_HOUR "assignment bob auditor", "rule deny bob",
     ALLOWED},
    {"but lifts no deny on one", MANAGER_FOR_AN_HOUR "assignment bob auditor; rule deny bob",
     "delete rule deny bob", TOO_SHORT("rbac/audit:read")},
};

static const struct guard_case denies[] = {
    {"denying somebody who has no reserved permission", CLERK, "rule deny bob login:*", ALLOWED},
    {"denying a login that ann lacks", CLERK BOB_HAS_SHELL, "rule deny bob login:* host/db",
     NO_SHELL_ON("host/db")},
    {"denying that user something else", CLERK BOB_HAS_SHELL, "rule deny bob doc:*", ALLOWED},
    {"denying a login that she has", CLERK WITH_SHELL BOB_HAS_SHELL, "rule deny bob login:*",
     ALLOWED},
    {"denying one that the same write takes away",
     CLERK "assignment group:ops shell; user bob groups=ops",
     "rule deny bob; user bob groups=", NO_SHELL},
    {"lifting a deny of a login that she lacks", CLERK BOB_HAS_SHELL "rule deny bob",
     "delete rule deny bob", NO_SHELL},
    {"even while nobody has it", CLERK "rule deny bob login:*", "delete rule deny bob login:*",
     NO_SHELL},
    {"lifting one whose host the same write moves away",
     CLERK BOB_HAS_SHELL "rule deny bob resource=site/prod",
     "delete rule deny bob resource=site/prod; resource host/db parents=",
     NO_SHELL_ON("site/prod")},
    {"lifting one on herself", CLERK WITH_SHELL DENIED_ON_DB, "delete " DENIED_ON_DB,
     NO_SHELL_ON("host/db")},
    {"lifting one on everyone, herself included",
     CLERK WITH_SHELL "rule deny everyone *:sshd host/db",
     "delete rule deny everyone *:sshd host/db", TAKES("login:sshd on host/db")},
    {"a super_admin lifts that", SUPER_ADMIN_FOR_AN_HOUR "rule deny everyone login:*",
     "delete rule deny everyone login:*", ALLOWED},
    {"but not one that is aimed at her", SUPER_ADMIN DENIED_ON_DB, "delete " DENIED_ON_DB,
     NO_SHELL_ON("host/db")},
    {"lifting one on bob while another binds them both",
     CLERK WITH_SHELL BOB_HAS_SHELL "rule deny everyone login:* host/db; rule deny bob login:*",
     "delete rule deny bob login:*", ALLOWED},
    {"lifting one on her lapsed directory group",
     CLERK WITH_SHELL
     "user ann upstream_groups=ops upstream_until=-1h; rule deny group:ops login:* host/db",
     "delete rule deny group:ops login:* host/db", NO_SHELL_ON("host/db")},
};

#define SHELL_CLERK CLERK WITH_SHELL BOB_IS_LOCAL

static const struct guard_case denied_admins[] = {
    {"who is denied a host gives scope elsewhere", SHELL_CLERK DENIED_ON_DB,
     "rule allow bob resource=site/lab", ALLOWED},
    {"but not above it", SHELL_CLERK DENIED_ON_DB, "rule allow bob resource=site/prod",
     NO_SHELL_ON("site/prod")},
    {"who is denied a site gives no host in it", SHELL_CLERK "rule deny ann login:* site/prod",
     "rule allow bob resource=host/db", NO_SHELL_ON("host/db")},
    {"nor a rack that shares a host with it",
     SHELL_CLERK
     "rule deny ann login:* site/prod; resource rack/r1; resource host/db rack/r1,site/prod",
     "rule allow bob resource=rack/r1", NO_SHELL_ON("rack/r1")},
    {"who is denied all gives scope where there is no host", SHELL_CLERK "rule deny ann login:*",
     "rule allow bob login:* folder/f1", ALLOWED},
    {"but on no host, even an undeclared one", SHELL_CLERK "rule deny ann login:*",
     "rule allow bob resource=host/new", NO_SHELL_ON("host/new")},
};

#define SUE "user sue; assignment sue super_admin;"
#define ALL_OF_ACME MANAGER_OF_ACME "assignment ann shell tenant=acme;"
#define NOT_SUPER TAKES("super_admin, which ann is not")

static const struct guard_case super_admins[] = {
    {"a tenant's admin denies everyone a login there", MANAGER_OF_ACME SUE,
     "rule deny everyone login:* tenant=acme", ALLOWED},
    {"or everything on one host", MANAGER_OF_ACME SUE,
     "rule deny everyone resource=host/x tenant=acme", ALLOWED},
    {"but not the removal of rules", ALL_OF_ACME SUE,
     "rule deny everyone rbac/rule:write tenant=acme", NOT_SUPER},
    {"and aims no deny at a super_admin", ALL_OF_ACME SUE, "rule deny sue login:* tenant=acme",
     NOT_SUPER},
    {"or at an eligible one", ALL_OF_ACME "assignment bob super_admin eligible",
     "rule deny bob login:* tenant=acme", NOT_SUPER},
    {"an application's permission may be denied to one", MANAGER_OF_ACME SUE,
     "rule deny sue doc:* tenant=acme", ALLOWED},
    {"an eligible one's logins count like anybody's",
     MANAGER_OF_ACME "assignment bob super_admin eligible",
     "rule deny everyone login:* tenant=acme", TAKES("login:* in tenant acme")},
    {"a super_admin may aim one", SUPER_ADMIN_FOR_AN_HOUR SUE, "rule deny sue login:*", ALLOWED},
    {"a rule for every tenant takes a super_admin", MANAGER, "rule deny bob doc:* tenant=*",
     NEEDS("super_admin to act on every tenant")},
    {"who is denied in none of them", SUPER_ADMIN "rule deny ann login:* tenant=acme",
     "rule allow bob login:* tenant=*", TAKES("login:* in tenant acme")},
    {"a rule for one tenant is judged there alone", SUPER_ADMIN "rule deny ann login:* tenant=acme",
     "rule allow bob login:*", ALLOWED},
    {"one for an hour keeps his other logins",
     MANAGER_OF_ACME "assignment bob shell tenant=acme; assignment bob super_admin until=+1h",
     "rule deny everyone login:* tenant=acme", TAKES("login:* in tenant acme")},
    {"but what he has only as super_admin is the tenant's to deny",
     MANAGER_OF_ACME "assignment bob super_admin until=+1h",
     "rule deny everyone login:* tenant=acme resource=host/db", ALLOWED},
};

#define LAB_IS_BOBS BOB_IS_LOCAL "rule allow bob resource=site/lab;"
#define PROD_IS_CLOSED BOB_HAS_SHELL "rule deny bob resource=site/prod;"
#define MOVES(where, resource) \
    ESCALATION("that moves a host " where " the rule ...takes login:* on " resource)

static const struct guard_case resources[] = {
    {"a host is not moved under an allow rule", CLERK LAB_IS_BOBS, "resource host/db site/lab",
     MOVES("under", "host/db")},
    {"or added there", CLERK LAB_IS_BOBS, "resource host/new site/lab", MOVES("under", "host/new")},
    {"or moved there with its site", CLERK LAB_IS_BOBS, "resource site/prod site/lab",
     MOVES("under", "site/prod")},
    {"or under one that the same write adds", CLERK BOB_IS_LOCAL,
     "resource host/db site/lab; rule allow bob resource=site/lab", MOVES("under", "host/db")},
    {"unless ann has that login", CLERK WITH_SHELL LAB_IS_BOBS, "resource host/db site/lab",
     ALLOWED},
    {"she does not move one into her own scope", CLERK WITH_SHELL_IN_LAB,
     "resource host/db site/lab", MOVES("under", "host/db")},
    {"a host is not moved out of a deny", CLERK PROD_IS_CLOSED,
     "resource host/db parents=", MOVES("out of", "host/db")},
    {"or deleted from it", CLERK PROD_IS_CLOSED, "delete resource host/db",
     MOVES("out of", "host/db")},
    {"or moved as the deny goes", CLERK PROD_IS_CLOSED,
     "resource host/db parents=; delete rule deny bob resource=site/prod",
     MOVES("out of", "host/db")},
    {"or out of one that binds ann too",
     CLERK WITH_SHELL BOB_HAS_SHELL "rule deny everyone login:* site/prod",
     "resource host/db parents=", MOVES("out of", "host/db")},
    {"such a deny does not keep her from widening it",
     CLERK WITH_SHELL BOB_HAS_SHELL
     "rule deny everyone login:* site/prod; resource rack/r1; resource host/db rack/r1,site/prod",
     "resource rack/r1 site/prod", ALLOWED},
    {"every rule on the way counts",
     CLERK BOB_IS_LOCAL "rule allow cat doc:* site/lab; rule allow bob *:sshd,login:* site/lab; "
                        "rule allow cat mail:* site/lab",
     "resource host/db site/lab", ESCALATION("that moves a host under")},
    {"a rule that it stays under takes nothing", CLERK PROD_IS_CLOSED "rule deny bob",
     "resource host/db site/lab,site/prod", ALLOWED},
    {"nor does a rule elsewhere", CLERK LAB_IS_BOBS, "resource host/db parents=", ALLOWED},
    {"a document moves freely", CLERK LAB_IS_BOBS, "resource doc/d1 site/lab", ALLOWED},
    {"a new rack has no host yet", CLERK LAB_IS_BOBS, "resource rack/r1 site/lab", ALLOWED},
    {"until one is moved into it", CLERK LAB_IS_BOBS,
     "resource rack/r1 site/lab; resource host/db rack/r1", MOVES("under", "host/db")},
};

int main(void)
{
    int failed = RUN_TABLE(allows, ann_tries) + RUN_TABLE(terms, ann_tries) +
                 RUN_TABLE(denies, ann_tries) + RUN_TABLE(denied_admins, ann_tries) +
                 RUN_TABLE(super_admins, ann_tries) + RUN_TABLE(resources, ann_tries);

    return failed > 0;
}
