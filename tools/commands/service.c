/* Non-human identities. */
#include <pwd.h>

#include "tools/commands/shared/records.h"
#include "tools/commands/shared/subjects.h"
#include "tools/output/output.h"

/* No error: the service's package may be installed later, or on another host of a fleet. */
static int warn_of_missing_unix_user(const struct invocation *invocation, int result)
{
    const char *name = json_text(invocation->options, "unix-user");

    if (result == 0 && name && *name && !getpwnam(name))
        print_note("Warning: this host has no Unix user '%s' yet.", name);
    return result;
}

static int run_add(const struct invocation *invocation, struct error *error)
{
    return warn_of_missing_unix_user(invocation, record_add(invocation, error));
}

static int run_set(const struct invocation *invocation, struct error *error)
{
    return warn_of_missing_unix_user(invocation, record_set(invocation, error));
}

#define OPTION_UNIX_USER                                                                 \
    {                                                                                    \
        "unix-user", OPTION_TEXT, "NAME", "Processes of this Unix user are the service", \
            .field = "unix_user"                                                         \
    }

const struct command service_commands[] = {
    {
        .name = "service add",
        .arguments = "NAME",
        .summary = "Add a service",
        .details =
            "A service is known by its Unix user or by an API key (see 'api-key create'). It "
            "holds roles as users do, under the name service:NAME.",
        .examples = "rbacctl service add wiki --unix-user www-data --role gateway",
        .options = OPTIONS(OPTION_UNIX_USER,
                           {"role", OPTION_WORDS, "ROLE", "Assign this role", .field = "roles"},
                           OPTION_TENANT("Where to assign the roles"),
                           {"namespace", OPTION_WORDS, "KIND",
                            "Let it register permissions under this kind", .field = "namespaces"},
                           OPTION_DESCRIPTION),
        .run = run_add,
        .data = &service_noun,
        .writes = true,
    },
    {
        .name = "service show",
        .arguments = "SERVICE",
        .summary = "Show a service and its roles",
        .run = record_show,
        .data = &service_noun,
    },
    {
        .name = "service list",
        .summary = "List services",
        .run = record_list,
        .data = &service_noun,
    },
    {
        .name = "service set",
        .arguments = "SERVICE",
        .summary = "Change or disable a service",
        .options = OPTIONS(
            OPTION_UNIX_USER,
            {"disabled", OPTION_SWITCH, .help = "Refuse it and all its keys", .field = "disabled"},
            {"add-namespace", OPTION_WORDS, "KIND", "Let it register permissions under this kind",
             .field = "add_namespaces"},
            {"remove-namespace", OPTION_WORDS, "KIND", "Take that right away",
             .field = "remove_namespaces"},
            OPTION_DESCRIPTION),
        .run = run_set,
        .data = &service_noun,
        .writes = true,
    },
    {
        .name = "service delete",
        .arguments = "SERVICE",
        .summary = "Delete a service with its API keys, roles and rules",
        .run = record_delete,
        .data = &service_noun,
        .writes = true,
    },
    {0},
};
