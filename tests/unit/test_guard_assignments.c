/* Which roles an admin may assign and take away, and where she has a say at all. */
#include "tests/unit/guard_cases.h"

#define GIVE_SHELL "assignment bob shell;"
#define NO_SHELL TAKES("login:* in tenant default, which ann does not hold")
#define EVERYWHERE NEEDS("super_admin to act on every tenant")

static const struct guard_case tenants[] = {
    {"a tenant's admin assigns there", MANAGER_OF_ACME, "assignment bob reader tenant=acme",
     ALLOWED},
    {"and nowhere else", MANAGER_OF_ACME, "assignment bob reader",
     NEEDS("rbac/assignment:write in tenant default")},
    {"default's admin has no say in a tenant", MANAGER, "assignment bob reader tenant=acme",
     NEEDS("rbac/assignment:write in tenant acme")},
    {"she adds a tenant", MANAGER, "tenant gamma", ALLOWED},
    {"but is not its admin", MANAGER, "tenant gamma; assignment bob reader tenant=gamma",
     NEEDS("rbac/assignment:write in tenant gamma")},
    {"a super_admin is", SUPER_ADMIN, "tenant gamma; assignment bob manager tenant=gamma", ALLOWED},
    {"a tenant's routes are the host's affair", MANAGER_OF_ACME, "route /x GET open tenant=acme",
     NEEDS("rbac/route:write in tenant default")},
    {"so default's admin adds them", MANAGER, "route /x GET open tenant=acme", ALLOWED},
    {"a tenant is deleted with its admins",
     MANAGER "assignment bob manager tenant=acme; assignment cat shell source=ldap tenant=beta",
     "cascade assignment bob manager tenant=acme; delete tenant acme", ALLOWED},
    {"but not with those of a directory", MANAGER "assignment bob manager source=ldap tenant=acme",
     "cascade assignment bob manager source=ldap tenant=acme; delete tenant acme",
     TAKES("rbac/*:* in tenant acme")},
    {"who hinder no edit of it", MANAGER "assignment bob manager source=ldap tenant=acme",
     "tenant acme description=Acme", ALLOWED},
    {"and shield no later one",
     MANAGER
     "assignment cat reader source=ldap tenant=beta; assignment cat shell source=ldap tenant=beta",
     "cascade assignment cat reader source=ldap tenant=beta; cascade assignment cat shell "
     "source=ldap tenant=beta; delete tenant beta",
     TAKES("login:* in tenant beta")},
};

static const struct guard_case giving[] = {
    {"any application permission may be given", CLERK "role all *", "assignment ann all", ALLOWED},
    {"a login that ann lacks may not", CLERK, GIVE_SHELL, NO_SHELL},
    {"not even as eligible", CLERK, "assignment bob shell eligible", NO_SHELL},
    {"or through inheritance", CLERK "role heir inherits=shell", "assignment bob heir", NO_SHELL},
    {"or beside what she has", CLERK "role mixed login:*,rbac/role:write", "assignment bob mixed",
     NO_SHELL},
    {"or as the same write adds it to the role", CLERK,
     "assignment bob reader; role reader login:*", NO_SHELL},
    {"nor may it be taken away", CLERK GIVE_SHELL, "delete " GIVE_SHELL, NO_SHELL},
    {"also not with the role", CLERK GIVE_SHELL, "delete " GIVE_SHELL "cascade role shell",
     NO_SHELL},
    {"a login that she has may be given", CLERK WITH_SHELL, GIVE_SHELL, ALLOWED},
    {"and taken", CLERK WITH_SHELL GIVE_SHELL, "delete " GIVE_SHELL, ALLOWED},
    {"in the tenant where she has it", MANAGER_OF_ACME WITH_SHELL,
     "assignment bob shell tenant=acme", TAKES("login:* in tenant acme")},
    {"an empty role called admin is in sudoers", CLERK "role admin", "assignment bob admin",
     TAKES("rbac/sudo:run")},
    {"unless it is scoped", CLERK "role admin scoped", "assignment bob admin", ALLOWED},
    {"or assigned in a tenant", "assignment ann clerk tenant=acme; role admin",
     "assignment bob admin tenant=acme", ALLOWED},
    {"deleting such a role's assignment counts too", CLERK "role admin; assignment bob admin",
     "delete assignment bob admin", TAKES("rbac/sudo:run")},
    {"a role's allow rules come with it",
     CLERK "assignment bob local; rule allow role:reader resource=site/lab; role plain; role heir "
           "inherits=plain,reader; role top inherits=heir,reader",
     "assignment bob top", TAKES("login:* on site/lab")},
    {"its deny rules go with it", CLERK GIVE_SHELL "assignment bob reader; rule deny role:reader",
     "delete assignment bob reader", NO_SHELL},
    {"an edit counts as taking the old one",
     CLERK GIVE_SHELL "assignment bob reader; rule deny role:reader",
     "assignment bob reader until=+1m", NO_SHELL},
    {"its rules in another tenant stay there",
     CLERK "assignment bob shell tenant=acme; rule deny role:reader tenant=*; assignment bob "
           "reader tenant=acme",
     "assignment bob reader", ALLOWED},
    {"also one that names that tenant",
     CLERK "assignment bob shell tenant=acme; rule deny role:reader tenant=acme",
     "assignment bob reader", ALLOWED},
    {"rules for everyone come with no role", CLERK GIVE_SHELL "rule deny everyone login:* host/db",
     "assignment bob reader", ALLOWED},
};

static const struct guard_case scopes[] = {
    {"an admin of the lab cannot give every host", CLERK WITH_SHELL_IN_LAB, GIVE_SHELL, NO_SHELL},
    {"nor her scoped role, since bob's scope may be wider", CLERK WITH_SHELL_IN_LAB,
     "assignment bob local", NO_SHELL},
    {"a scope at the root is every host", CLERK "assignment ann local; rule allow ann", GIVE_SHELL,
     ALLOWED},
    {"if it covers the permission", CLERK "assignment ann local; rule allow ann login:sshd",
     GIVE_SHELL, NO_SHELL},
    {"in this tenant", CLERK "assignment ann local; rule allow ann tenant=acme", GIVE_SHELL,
     NO_SHELL},
    {"and has not ended", CLERK "assignment ann local; rule allow ann until=-1h", GIVE_SHELL,
     NO_SHELL},
    {"a scope without a role is nothing", CLERK "rule allow ann", GIVE_SHELL, NO_SHELL},
    {"a deny is no scope", CLERK "assignment ann local; rule deny everyone login:*", GIVE_SHELL,
     NO_SHELL},
    {"the end of a scope is a term",
     CLERK "role narrow rbac/audit:read scoped; assignment ann narrow; rule allow ann until=+1h",
     "assignment bob auditor", TOO_SHORT("rbac/audit:read")},
};

#define SHELL_CLERK CLERK WITH_SHELL

static const struct guard_case denied_admins[] = {
    {"who is denied one host cannot give all", SHELL_CLERK DENIED_ON_DB, GIVE_SHELL, NO_SHELL},
    {"nor can a member of a denied group",
     SHELL_CLERK "user ann groups=ops; rule deny group:ops login:sshd site/prod", GIVE_SHELL,
     NO_SHELL},
    {"or the holder of a denied role", SHELL_CLERK "rule deny role:clerk login:* host/db",
     GIVE_SHELL, NO_SHELL},
    {"unless the deny binds bob too", SHELL_CLERK "rule deny everyone login:* host/db", GIVE_SHELL,
     ALLOWED},
    {"and the same write leaves it", SHELL_CLERK "rule deny everyone login:* host/db",
     GIVE_SHELL "cascade rule deny everyone login:* host/db", NO_SHELL},
    {"a deny of something else", SHELL_CLERK "rule deny ann doc:*", GIVE_SHELL, ALLOWED},
    {"a deny where there is no host", SHELL_CLERK "rule deny ann resource=folder/f1", GIVE_SHELL,
     ALLOWED},
    {"a deny on an undeclared host", SHELL_CLERK "rule deny ann login:* host/new", GIVE_SHELL,
     NO_SHELL},
    {"a deny whose hosts are another tenant's",
     SHELL_CLERK "resource site/x tenant=acme; resource host/x site/x tenant=acme; rule deny ann "
                 "login:* site/x",
     GIVE_SHELL, ALLOWED},
    {"a deny in another tenant", SHELL_CLERK "rule deny ann tenant=acme", GIVE_SHELL, ALLOWED},
    {"a deny in every tenant", SHELL_CLERK "rule deny ann login:* tenant=*", GIVE_SHELL, NO_SHELL},
    {"a deny that has ended", SHELL_CLERK "rule deny ann until=-1h", GIVE_SHELL, ALLOWED},
    {"a deny aimed at a super_admin limits her", SUPER_ADMIN DENIED_ON_DB, GIVE_SHELL, NO_SHELL},
    {"so does one on all super_admins", SUPER_ADMIN "rule deny role:super_admin login:* host/db",
     GIVE_SHELL, NO_SHELL},
    {"one on another of her roles does not",
     SUPER_ADMIN_FOR_AN_HOUR CLERK "rule deny role:clerk login:*", GIVE_SHELL, ALLOWED},
    {"a directory group's deny binds after its lapse",
     SHELL_CLERK
     "user ann upstream_groups=ops upstream_until=-1h; rule deny group:ops login:* host/db",
     GIVE_SHELL, NO_SHELL},
    {"a deny that binds bob for a minute is no excuse",
     SHELL_CLERK "assignment ann reader; rule deny role:reader login:* host/db; assignment bob "
                 "reader until=+1m",
     GIVE_SHELL, NO_SHELL},
    {"unless he also has that role for good",
     SHELL_CLERK "assignment ann reader; rule deny role:reader login:* host/db; assignment bob "
                 "reader until=+1m; user bob groups=ops; assignment group:ops reader",
     GIVE_SHELL, ALLOWED},
    {"a deny on a role that she is only eligible for does not bind her",
     SHELL_CLERK "assignment ann reader eligible; rule deny role:reader login:* host/db",
     GIVE_SHELL, ALLOWED},
};

static const struct guard_case terms[] = {
    {"an admin for an hour appoints no permanent one", MANAGER_FOR_AN_HOUR,
     "assignment bob manager", TOO_SHORT("rbac/*:*")},
    {"but one for as long", MANAGER_FOR_AN_HOUR, "assignment bob manager until=+1h", ALLOWED},
    {"she cannot extend her term", MANAGER_FOR_AN_HOUR, "assignment ann manager until=+2h",
     TOO_SHORT("rbac/*:*")},
    {"an elevation is a term",
     "assignment ann manager eligible; assignment ann manager source=elevation until=+1h",
     "assignment bob manager", TOO_SHORT("rbac/*:*")},
    {"a provider's role is none", "assignment ann manager source=oidc until=+1h",
     "assignment bob manager", ALLOWED},
    {"she gives a login for good", MANAGER_FOR_AN_HOUR "assignment ann shell until=+1h", GIVE_SHELL,
     ALLOWED},
    {"she dismisses a permanent admin", MANAGER_FOR_AN_HOUR "assignment bob manager",
     "delete assignment bob manager", ALLOWED},
    {"she ends no lasting deny by shortening a role",
     MANAGER_FOR_AN_HOUR "assignment bob auditor; assignment bob reader; rule deny role:reader",
     "assignment bob reader until=+1m", TOO_SHORT("rbac/audit:read")},
    {"she dismisses nobody whom the next sync brings back",
     MANAGER_FOR_AN_HOUR "assignment bob manager source=ldap",
     "delete assignment bob manager source=ldap", TOO_SHORT("rbac/*:*")},
};

#define APPOINT "assignment bob super_admin"

static const struct guard_case super_admins[] = {
    {"only a super_admin appoints one", MANAGER WITH_SHELL, APPOINT, EVERYWHERE},
    {"or dismisses one", MANAGER WITH_SHELL APPOINT, "delete " APPOINT, EVERYWHERE},
    {"or adds to their group", MANAGER WITH_SHELL "assignment group:ops super_admin",
     "user bob groups=ops",
     ESCALATION("membership of ops: that takes super_admin, which ann is not")},
    {"or takes from it", MANAGER WITH_SHELL "assignment group:ops super_admin; user bob groups=ops",
     "user bob groups=", ESCALATION("membership of ops: that takes super_admin")},
    {"being eligible is not enough",
     MANAGER WITH_SHELL "assignment ann super_admin eligible; assignment group:ops super_admin",
     "user bob groups=ops", ESCALATION("membership of ops: that takes super_admin")},
    {"a permanent one appoints for good", SUPER_ADMIN, APPOINT, ALLOWED},
    {"one for an hour does not", SUPER_ADMIN_FOR_AN_HOUR, APPOINT,
     ESCALATION("ann is super_admin for a limited time")},
    {"but for as long", SUPER_ADMIN_FOR_AN_HOUR, APPOINT " until=+1h", ALLOWED},
    {"one who is denied in some tenant appoints nobody",
     SUPER_ADMIN "rule deny ann login:* tenant=acme", APPOINT, TAKES("login:* in tenant acme")},
};

#define TOTP(why) ESCALATION("require_totp would change how bob signs in: ..." why)
#define ENROLLED "user bob totp_secret=x;"
#define STRICT "assignment bob strict tenant=acme;"

static const struct guard_case second_factors[] = {
    {"require_totp would shut out a user who has none", MANAGER_OF_ACME, STRICT,
     TOTP("takes rbac/user:write in tenant default")},
    {"which the help desk may do", MANAGER_OF_ACME HELP_DESK, STRICT, ALLOWED},
    {"it may be put on a weaker user who has one", MANAGER_OF_ACME ENROLLED, STRICT, ALLOWED},
    {"and lifted from any weaker user", MANAGER_OF_ACME STRICT, "delete " STRICT, ALLOWED},
    {"it is not put on a stronger user", MANAGER_OF_ACME ENROLLED GIVE_SHELL, STRICT,
     TOTP("takes login:*")},
    {"or lifted from one", MANAGER_OF_ACME GIVE_SHELL STRICT, "delete " STRICT,
     TOTP("takes login:*")},
    {"an inherited one counts", MANAGER_OF_ACME "role heir rbac/role:read inherits=strict",
     "assignment bob heir tenant=acme", TOTP("")},
    {"ann may put it on herself", MANAGER_OF_ACME, "assignment ann strict tenant=acme", ALLOWED},
    {"and on a user whom she adds", HELP_DESK CLERK, "user dan; assignment dan strict", ALLOWED},
    {"a service has no second factor", MANAGER_OF_ACME, "assignment service:bot strict tenant=acme",
     ALLOWED},
    {"a group stands for its members", MANAGER_OF_ACME "user bob groups=ops",
     "assignment group:ops strict tenant=acme", TOTP("takes rbac/user:write")},
    {"also for those who join in the same write", CLERK,
     "assignment group:ops strict; user bob groups=ops", TOTP("takes rbac/user:write")},
    {"or leave", CLERK GIVE_SHELL "assignment group:ops strict; user bob groups=ops",
     "delete assignment group:ops strict; user bob groups=", TOTP("takes login:*")},
    {"and for nobody else", MANAGER_OF_ACME, "assignment group:ops strict tenant=acme", ALLOWED},
};

int main(void)
{
    int failed = RUN_TABLE(tenants, ann_tries) + RUN_TABLE(giving, ann_tries) +
                 RUN_TABLE(scopes, ann_tries) + RUN_TABLE(denied_admins, ann_tries) +
                 RUN_TABLE(terms, ann_tries) + RUN_TABLE(super_admins, ann_tries) +
                 RUN_TABLE(second_factors, ann_tries);

    return failed > 0;
}
