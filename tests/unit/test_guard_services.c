/* Which services and API keys an admin may change. */
#include "tests/unit/guard_cases.h"

#define BOT_MANAGES "assignment service:bot manager;"
#define BOT_RUNS_ACME "assignment service:bot manager tenant=acme;"
#define BOT(why) STRONGER("service:bot", why)
#define OUTLASTS BOT("for a limited time")

static const struct guard_case services[] = {
    {"a help desk adds a service", HELP_DESK, "service wiki unix_user=www-data", ALLOWED},
    {"that takes rbac/service:write", CLERK, "service wiki",
     NEEDS("rbac/service:write in tenant default")},
    {"a stronger service is not edited", HELP_DESK BOT_MANAGES, "service bot description=mine",
     BOT("takes rbac/*:*")},
    {"or disabled", HELP_DESK BOT_MANAGES, "service bot disabled", BOT("takes rbac/*:*")},
    {"or deleted", HELP_DESK BOT_MANAGES, "cascade " BOT_MANAGES "delete service bot",
     BOT("takes rbac/*:*")},
    {"a role in a tenant keeps it from being edited", HELP_DESK BOT_RUNS_ACME,
     "service bot description=mine", BOT("in tenant acme")},
    {"but not from being disabled", HELP_DESK BOT_RUNS_ACME, "service bot disabled", ALLOWED},
    {"or deleted", HELP_DESK BOT_RUNS_ACME, "cascade " BOT_RUNS_ACME "delete service bot", ALLOWED},
    {"an admin for an hour describes a permanent admin service", MANAGER_FOR_AN_HOUR BOT_MANAGES,
     "service bot description=mine", ALLOWED},
    {"also a disabled one", MANAGER_FOR_AN_HOUR BOT_MANAGES "service bot disabled",
     "service bot description=mine", ALLOWED},
    {"but cannot enable it", MANAGER_FOR_AN_HOUR BOT_MANAGES "service bot disabled",
     "service bot disabled=false", OUTLASTS},
    {"or bind it to herself", MANAGER_FOR_AN_HOUR BOT_MANAGES, "service bot unix_user=ann",
     OUTLASTS},
    {"sudoers knows no service called admin", HELP_DESK "service admin",
     "service admin description=mine", ALLOWED},
};

#define CATALOGUE NEEDS("rbac/permission:write in tenant default")

static const struct guard_case namespaces[] = {
    {"a namespace takes rbac/permission:write", HELP_DESK, "service bot namespaces=doc", CATALOGUE},
    {"on a new service too", HELP_DESK, "service wiki namespaces=doc unix_user=bob", CATALOGUE},
    {"which a clerk has", HELP_DESK CLERK, "service bot namespaces=doc", ALLOWED},
    {"it hides no edit of a stronger service", HELP_DESK CLERK BOT_MANAGES,
     "service bot namespaces=doc", BOT("takes rbac/*:*")},
    {"a service with a namespace is the stronger account", HELP_DESK "service bot namespaces=doc",
     "api_key k1 bot", BOT("takes rbac/permission:write")},
    {"but not than a clerk", HELP_DESK CLERK "service bot namespaces=doc", "api_key k1 bot",
     ALLOWED},
    {"an admin for an hour gets no key for it", MANAGER_FOR_AN_HOUR "service bot namespaces=doc",
     "api_key k1 bot", OUTLASTS},
    {"and gives no namespace", MANAGER_FOR_AN_HOUR, "service bot namespaces=doc",
     TOO_SHORT("rbac/permission:write")},
};

#define BOB_HAS_SHELL "assignment bob shell;"

static const struct guard_case bindings[] = {
    {"a service is bound to a weaker user", HELP_DESK, "service bot unix_user=bob", ALLOWED},
    {"or to the admin herself", HELP_DESK "user ann protected", "service bot unix_user=ann",
     ALLOWED},
    {"not to a stronger one", HELP_DESK BOB_HAS_SHELL, "service bot unix_user=bob",
     STRONGER("bob", "takes login:*")},
    {"nor is a new service", HELP_DESK BOB_HAS_SHELL, "service wiki unix_user=bob",
     STRONGER("bob", "takes login:*")},
    {"a binding that is there hinders no edit", HELP_DESK BOB_HAS_SHELL "service bot unix_user=bob",
     "service bot description=mine", ALLOWED},
};

static const struct guard_case api_keys[] = {
    {"a key for a weaker service", HELP_DESK, "api_key k1 bot", ALLOWED},
    {"for a stronger one", HELP_DESK BOT_RUNS_ACME, "api_key k1 bot", BOT("in tenant acme")},
    {"a permanent key outlasts an admin's term", MANAGER_FOR_AN_HOUR BOT_MANAGES, "api_key k1 bot",
     OUTLASTS},
    {"ten minutes are enough to make herself permanent", MANAGER_FOR_AN_HOUR BOT_MANAGES,
     "api_key k1 bot expires=+10m", OUTLASTS},
    {"a stronger service's key is not revoked", HELP_DESK BOT_MANAGES "api_key k1 bot",
     "delete api_key k1 bot", BOT("takes rbac/*:*")},
    {"a role in a tenant does not shield it", HELP_DESK BOT_RUNS_ACME "api_key k1 bot",
     "delete api_key k1 bot", ALLOWED},
};

#define BOT_HELPS "assignment service:bot helpdesk;"

static const struct guard_case own_service[] = {
    {"a service describes itself", BOT_HELPS, "service bot description=me", ALLOWED},
    {"its account has no expiry, so it hands on for good", BOT_MANAGES "service bot uuid=b07",
     "assignment bob manager", ALLOWED},
    {"and makes its own keys", BOT_HELPS, "api_key k1 bot", ALLOWED},
    {"its namespace hinders neither", BOT_HELPS "service bot namespaces=doc",
     "service bot description=me", ALLOWED},
    {"it cannot disable itself", BOT_HELPS, "service bot disabled",
     "own_account: you cannot disable"},
    {"or delete itself", BOT_HELPS, "cascade " BOT_HELPS "delete service bot",
     "own_account: you cannot delete"},
    {"it can disable another", BOT_HELPS "service wiki", "service wiki disabled", ALLOWED},
};

int main(void)
{
    int failed = RUN_TABLE(services, ann_tries) + RUN_TABLE(namespaces, ann_tries) +
                 RUN_TABLE(bindings, ann_tries) + RUN_TABLE(api_keys, ann_tries) +
                 RUN_TABLE(own_service, bot_tries);

    return failed > 0;
}
