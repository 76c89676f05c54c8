/* Which writes would leave no admin who can log in. world.h explains the notation. */
#include "authd/guard/lockout.h"
#include "common/settings/auth.h"
#include "common/settings/daemon.h"
#include "tests/unit/world.h"

#define PASSWORD " password_hash=$6$salt$hash"
#define KEY " ssh_keys=ssh-ed25519~AAAA"

static const char common[] =
    "tenant acme; user bob" PASSWORD "; user ada" PASSWORD "; user cy" PASSWORD
    "; service bot; group ops; group web;"
    "role admins login:*,rbac/*:*; role manager rbac/*:*; role shell login:*; role console "
    "login:login;"
    "role ssh login:sshd; role reader doc:read; role strict require_totp; resource site/lab";

struct lockout_case {
    const char *title, *world, *change;
    const char *expected; /* a part of the refusal, or one of these two */
};

#define STILL_POSSIBLE "an admin remains"
#define UNCONCERNED "the change needs no census"

#define ADA "assignment ada admins;"
#define NOBODY "last admin (ada): nobody with rbac/assignment:write could log in;"
#define NO_SSH "could log in over ssh;"
#define NO_CREDENTIAL "could log in with the credentials they have;"

static const struct lockout_case accounts[] = {
    {"disabling the last admin", ADA, "user ada disabled", NOBODY},
    {"deleting her", ADA, "cascade " ADA "delete user ada", NOBODY},
    {"the last super_admin", "assignment ada super_admin", "user ada expires=-1h", NOBODY},
    {"an expiry to come is not foreseen", ADA, "user ada expires=+1h", UNCONCERNED},
    {"one of two admins", ADA "assignment bob admins", "user ada disabled", STILL_POSSIBLE},
    {"a successor in the same write", ADA, "user ada disabled; assignment bob admins",
     STILL_POSSIBLE},
    {"a successor who cannot log in", ADA "assignment bob manager", "user ada disabled", NOBODY},
    {"a successor who can only log in",
     ADA "assignment bob shell; role audit rbac/audit:read; assignment bob audit",
     "user ada disabled", NOBODY},
    {"a successor who lacks one repair",
     ADA
     "role most login:*,rbac/assignment:write,rbac/role:write,rbac/user:write; assignment bob most",
     "user ada disabled", "nobody with rbac/rule:write"},
    {"a tenant's admin is no successor", ADA "assignment bob admins tenant=acme",
     "user ada disabled", NOBODY},
    {"nor is a service", ADA "assignment service:bot admins", "user ada disabled", NOBODY},
    {"the message names an admin who could log in",
     ADA "user ada password_hash=; assignment cy manager", "user ada disabled", NOBODY},
    {"a stronger successor", "assignment ada manager; assignment ada console",
     "user ada disabled; assignment bob admins", STILL_POSSIBLE},
    {"an ordinary user", ADA "assignment bob shell", "user bob disabled", UNCONCERNED},
    {"a new user", ADA, "user dan", UNCONCERNED},
    {"a host that has no admin", "", "role reader doc:write", STILL_POSSIBLE},
};

#define OPS "assignment group:ops admins;"

static const struct lockout_case groups[] = {
    {"the last member leaves", OPS "user ada groups=ops,web; user bob groups=web",
     "user ada groups=web", NOBODY},
    {"another remains", OPS "user ada groups=ops; user cy groups=ops",
     "user ada groups=", STILL_POSSIBLE},
    {"one from a directory remains", OPS "user ada groups=ops; user cy upstream_groups=ops",
     "user ada groups=", STILL_POSSIBLE},
    {"a member makes up for what a direct admin lacks",
     OPS ADA "assignment bob manager; user bob groups=ops disabled; user cy groups=ops",
     "user ada disabled", STILL_POSSIBLE},
    {"the group loses its role", OPS "user ada groups=ops", "delete " OPS, NOBODY},
    {"the group is deleted", OPS "user ada upstream_groups=ops",
     "cascade " OPS "delete group ops; user ada upstream_groups=", NOBODY},
    {"any deleted group is looked into", ADA, "delete group web", STILL_POSSIBLE},
    {"a group is described", OPS "user ada groups=ops", "group ops description=Operations",
     UNCONCERNED},
};

#define MANAGER "assignment ada manager;"

static const struct lockout_case ways_in[] = {
    {"losing ssh though the console remains", MANAGER "assignment ada console; assignment ada ssh",
     "delete assignment ada ssh", NO_SSH},
    {"losing the console while ssh remains", MANAGER "assignment ada console; assignment ada ssh",
     "delete assignment ada console", UNCONCERNED},
    {"losing the console, the only way", MANAGER "assignment ada console",
     "delete assignment ada console", NOBODY},
    {"losing the password", ADA, "user ada password_hash=", NO_CREDENTIAL},
    {"while a key remains", ADA "user ada" KEY, "user ada password_hash=", UNCONCERNED},
    {"or a directory knows one", ADA "user ada source=ldap",
     "user ada password_hash=", UNCONCERNED},
    {"a second factor that she lacks", ADA, "assignment ada strict", NO_CREDENTIAL},
    {"one that she has", ADA "user ada totp_secret=x", "assignment ada strict", UNCONCERNED},
    {"a second factor without a first", ADA "user ada totp_secret=x; assignment ada strict",
     "user ada password_hash=", NO_CREDENTIAL},
    {"a key does not make up for it", ADA "user ada" KEY, "assignment ada strict", NO_CREDENTIAL},
};

static const struct lockout_case audited_key_logins[] = {
    {"a key makes up for a second factor", ADA "user ada" KEY, "assignment ada strict",
     UNCONCERNED},
    {"if she has one", ADA, "assignment ada strict", NO_CREDENTIAL},
};

#define LOCAL_ADA MANAGER "role local login:* scoped; assignment ada local;"
#define LAB_IS_CLOSED ADA "rule deny everyone login:* site/lab;"

static const struct lockout_case policy[] = {
    {"a deny of her login", ADA, "rule deny ada login:*", NOBODY},
    {"a deny of everyone's rights", ADA, "rule deny everyone rbac/*:*", NOBODY},
    {"a deny on another host", ADA, "rule deny everyone login:* host/other", STILL_POSSIBLE},
    {"a deny of an application's permission", ADA, "rule deny everyone doc:*", UNCONCERNED},
    {"a deny on an ordinary user", ADA, "rule deny bob", UNCONCERNED},
    {"a deny on a service", ADA, "rule deny service:bot", UNCONCERNED},
    {"a new allow rule", ADA, "rule allow everyone", UNCONCERNED},
    {"the loss of her scope", LOCAL_ADA "rule allow ada", "delete rule allow ada", NOBODY},
    {"this host is declared under a deny", LAB_IS_CLOSED, "resource host/here site/lab", NOBODY},
    {"its rack is moved under one", LAB_IS_CLOSED "resource rack/r1; resource host/here rack/r1",
     "resource rack/r1 site/lab", NOBODY},
    {"another host is declared there", LAB_IS_CLOSED, "resource host/other site/lab", UNCONCERNED},
    {"her role loses its login", ADA, "role admins rbac/*:*", NOBODY},
    {"her login leaves the catalogue", MANAGER "permission login:sshd manager",
     "delete permission login:sshd", NOBODY},
    {"a login enters it", ADA, "permission login:sshd reader", UNCONCERNED},
    {"another permission leaves it", ADA "permission doc:write reader",
     "delete permission doc:write", UNCONCERNED},
};

static void judge(void **state)
{
    const struct lockout_case *row = *state;
    struct world_changes changes = {0};
    const char *actual = UNCONCERNED;
    struct error error;
    bool concerned = false;

    WORLD(base, NULL, common);
    WORLD(before, base, row->world);
    CLEANUP(draft_discardp) struct model *after = world_new(before, row->change, &changes);

    for (size_t i = 0; i < changes.count; i++)
        concerned |= lockout_concerns(before, after, changes.items[i].old, changes.items[i].new);
    int r = lockout_check(before, after, &error);
    if (concerned)
        actual = r == 0 ? STILL_POSSIBLE : error.message;
    if (!strstr(actual, row->expected))
        fail_msg("\nexpected %s\nbut got  %s", row->expected, actual);
    if (r != 0) {
        assert_true(concerned);
        assert_int_equal(r, -EBUSY);
        assert_string_equal(error.reason, "lockout");
    }
}

int main(void)
{
    daemon_settings.host_tenant = "default";
    daemon_settings.host_resource = "host/here";
    auth_settings.totp.key_logins = KEY_LOGINS_REFUSE;
    int failed = RUN_TABLE(accounts, judge) + RUN_TABLE(groups, judge) + RUN_TABLE(ways_in, judge) +
                 RUN_TABLE(policy, judge);

    auth_settings.totp.key_logins = KEY_LOGINS_AUDIT;
    return failed + RUN_TABLE(audited_key_logins, judge) > 0;
}
