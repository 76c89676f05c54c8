/* Which roles, and which entries of the catalogue, an admin may edit. */
#include "tests/unit/guard_cases.h"

#define NO_SHELL TAKES("login:* in tenant default")
#define NO_SHELL_IN_ACME TAKES("login:* in tenant acme")

static const struct guard_case roles[] = {
    {"a clerk adds a role for an application", CLERK, "role all *", ALLOWED},
    {"and deletes one", CLERK, "delete role reader", ALLOWED},
    {"she adds none with a login that she lacks", CLERK, "role new login:*", NO_SHELL},
    {"nor adds that to a role", CLERK, "role reader login:*,rbac/role:write", NO_SHELL},
    {"nor makes a role inherit it", CLERK, "role reader inherits=shell", NO_SHELL},
    {"nor deletes such a role", CLERK, "delete role shell", NO_SHELL},
    {"nor so much as describes it", CLERK "role mixed login:*,rbac/role:write",
     "role mixed description=mine", NO_SHELL},
    {"nor makes it need a second factor", CLERK, "role shell require_totp", NO_SHELL},
    {"with that login she may", CLERK WITH_SHELL, "role reader inherits=shell", ALLOWED},
    {"a super_admin edits any role", SUPER_ADMIN, "role reader login:*,rbac/*:*", ALLOWED},
    {"a new role called admin is in sudoers", CLERK, "role admin", TAKES("rbac/sudo:run")},
    {"and for good", MANAGER_FOR_AN_HOUR, "role admin", TOO_SHORT("rbac/sudo:run")},
    {"an admin for an hour adds no right to a role", MANAGER_FOR_AN_HOUR,
     "role reader rbac/audit:read", TOO_SHORT("rbac/audit:read")},
    {"but takes one from it", MANAGER_FOR_AN_HOUR, "role auditor permissions=", ALLOWED},
    {"and leaves one in it", MANAGER_FOR_AN_HOUR, "role auditor rbac/audit:read,doc:read", ALLOWED},
    {"she swaps none for another", MANAGER_FOR_AN_HOUR, "role auditor rbac/user:write",
     TOO_SHORT("rbac/user:write")},
    {"lifting a role's scope gives all that it has", MANAGER_FOR_AN_HOUR "role auditor scoped",
     "role auditor scoped=false", TOO_SHORT("rbac/audit:read")},
};

#define USED_IN_ACME "assignment bob reader tenant=acme;"

static const struct guard_case tenants[] = {
    {"a tenant's admin adds a role there", MANAGER_OF_ACME, "role own rbac/role:read tenant=acme",
     ALLOWED},
    {"with what she has there", MANAGER_OF_ACME WITH_SHELL, "role own login:* tenant=acme",
     NO_SHELL_IN_ACME},
    {"shared roles are default's", MANAGER_OF_ACME, "role reader doc:write",
     NEEDS("rbac/role:write in tenant default")},
    {"a shared role gives wherever it is assigned", CLERK WITH_SHELL USED_IN_ACME,
     "role reader login:*", NO_SHELL_IN_ACME},
    {"or inherited, at any depth",
     CLERK WITH_SHELL
     "role top; role mid inherits=reader; role top inherits=mid; assignment bob top tenant=acme",
     "role reader login:*", NO_SHELL_IN_ACME},
    {"and nowhere else",
     CLERK WITH_SHELL "role heir inherits=auditor; assignment bob heir tenant=acme",
     "role reader login:*", ALLOWED},
    {"every such tenant counts",
     CLERK WITH_SHELL USED_IN_ACME
     "assignment ann shell tenant=beta; assignment cat reader tenant=beta",
     "role reader login:*", NO_SHELL_IN_ACME},
    {"and default always does", CLERK "assignment ann shell tenant=acme;" USED_IN_ACME,
     "role reader login:*", NO_SHELL},
    {"it takes away there too", CLERK WITH_SHELL "assignment bob shell tenant=acme",
     "role shell permissions=", NO_SHELL_IN_ACME},
    {"an edit that changes no right there is default's affair",
     CLERK WITH_SHELL "assignment bob shell tenant=acme", "role shell description=Shell", ALLOWED},
    {"a new role may be assigned there for her term",
     MANAGER "assignment ann manager tenant=acme until=+1h",
     "role new rbac/role:read; assignment bob new tenant=acme until=+1h", ALLOWED},
    {"a new role is judged in a tenant when it is assigned",
     CLERK WITH_SHELL "assignment ann clerk tenant=acme",
     "role new login:*; assignment bob new tenant=acme", NO_SHELL_IN_ACME},
};

#define BOB_READS "assignment bob reader;"
#define BOB_HAS_SHELL "assignment bob shell;"

static const struct guard_case rules_of_roles[] = {
    {"inheriting a role brings its scope",
     CLERK BOB_READS
     "assignment bob local; role key; role plain; rule allow role:key resource=site/lab",
     "role reader inherits=key,plain", TAKES("login:* on site/lab")},
    {"ceasing to inherit lifts its denies",
     CLERK BOB_READS BOB_HAS_SHELL
     "role barred; role reader inherits=barred; rule deny role:barred",
     "role reader inherits=", NO_SHELL},
    {"so does deleting a role", CLERK BOB_READS BOB_HAS_SHELL "rule deny role:reader",
     "delete role reader; cascade rule deny role:reader; cascade " BOB_READS, NO_SHELL},
    {"an edit that leaves them takes nothing",
     CLERK BOB_READS BOB_HAS_SHELL "rule deny role:reader; rule deny everyone login:* host/db",
     "role reader doc:write", ALLOWED},
    {"a deleted role takes no rule for everyone along",
     CLERK BOB_READS BOB_HAS_SHELL "rule deny everyone login:* host/db",
     "delete role reader; delete " BOB_READS, ALLOWED},
};

#define TOTP(why) ESCALATION("require_totp would change how bob signs in: ..." why)
#define OWN_ROLE "role own tenant=acme; assignment bob own tenant=acme;"

static const struct guard_case second_factors[] = {
    {"require_totp on a role shuts out its holders", MANAGER_OF_ACME OWN_ROLE,
     "role own tenant=acme require_totp", TOTP("takes rbac/user:write")},
    {"also those whom the same write adds", MANAGER_OF_ACME "role own tenant=acme",
     "role own tenant=acme require_totp; assignment bob own tenant=acme",
     TOTP("takes rbac/user:write")},
    {"it is lifted from weaker holders",
     MANAGER_OF_ACME OWN_ROLE "role own tenant=acme require_totp",
     "role own tenant=acme require_totp=false", ALLOWED},
    {"and not from stronger ones",
     MANAGER_OF_ACME OWN_ROLE BOB_HAS_SHELL "role own tenant=acme require_totp",
     "role own tenant=acme require_totp=false", TOTP("takes login:*")},
    {"nor by deleting the role",
     MANAGER_OF_ACME OWN_ROLE BOB_HAS_SHELL "role own tenant=acme require_totp",
     "delete role own tenant=acme; delete assignment bob own tenant=acme", TOTP("takes login:*")},
};

#define NO_SSH TAKES("login:sshd in tenant default")

static const struct guard_case catalogue[] = {
    {"an application's permission gets any default role", CLERK, "permission doc:write reader",
     ALLOWED},
    {"and is deleted", CLERK "permission doc:write reader", "delete permission doc:write", ALLOWED},
    {"a login that ann lacks gets none", CLERK, "permission login:sshd reader", NO_SSH},
    {"and no further one", CLERK "permission login:sshd strict",
     "permission login:sshd reader,strict", NO_SSH},
    {"and loses none", CLERK "permission login:sshd reader",
     "permission login:sshd default_roles=", NO_SSH},
    {"also not by deletion", CLERK "permission login:sshd reader", "delete permission login:sshd",
     NO_SSH},
    {"it may be described", CLERK "permission login:sshd reader",
     "permission login:sshd description=ssh", ALLOWED},
    {"one that she has may get one", CLERK WITH_SHELL, "permission login:sshd reader", ALLOWED},
    {"unless that role is used in a tenant", CLERK WITH_SHELL USED_IN_ACME,
     "permission login:sshd reader,strict", TAKES("login:sshd in tenant acme")},
    {"each tenant counts", CLERK "assignment ann shell tenant=acme;" USED_IN_ACME,
     "permission login:sshd reader", NO_SSH},
    {"a default role is for good", MANAGER_FOR_AN_HOUR, "permission rbac/audit:read reader",
     TOO_SHORT("rbac/audit:read")},
    {"taking one is not", MANAGER_FOR_AN_HOUR "permission rbac/audit:read reader",
     "delete permission rbac/audit:read", ALLOWED},
};

int main(void)
{
    int failed = RUN_TABLE(roles, ann_tries) + RUN_TABLE(tenants, ann_tries) +
                 RUN_TABLE(rules_of_roles, ann_tries) + RUN_TABLE(second_factors, ann_tries) +
                 RUN_TABLE(catalogue, ann_tries);

    return failed > 0;
}
