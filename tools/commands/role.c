/* Roles, and giving them to subjects. */
#include "common/names.h"
#include "tools/base/command.h"
#include "tools/client/api.h"
#include "tools/commands/shared/records.h"
#include "tools/commands/shared/subjects.h"
#include "tools/output/output.h"

static const struct noun role_noun = {
    "role",
    "/v1/roles",
    check_label,
    .folded = true,
    .columns = COLUMNS({"NAME", .field = "name"}, {"TENANT", .field = "tenant"},
                       {"FLAGS", .format = format_flags}, {"INHERITS", .field = "inherits"},
                       {"PERMISSIONS", .field = "permissions"}),
};

static bool exists(const struct noun *noun, const char *name)
{
    struct error ignored;

    return record_call(noun, "GET", name, NULL, NULL, &ignored) == 0;
}

static int call_assignments(const struct invocation *invocation, const char *method, json_t *fields,
                            json_t **ret, struct error *error)
{
    const char *role = invocation->arguments[0], *subject = invocation->arguments[1];

    json_set_text(fields, "role", role);
    json_set_text(fields, "subject", subject);

    int r = api_call(method, "/v1/assignments", fields, ret, error);
    if ((r == -ENOENT || r == -EINVAL) && exists(&role_noun, subject) && !exists(&role_noun, role))
        return error_set(error, r, "no role named '%s'; the role comes first: rbacctl %s %s %s",
                         role, invocation->command->name, subject, role);
    if (r != -ENOENT || strchr(subject, ':') || exists(&user_noun, subject))
        return r;

    const struct noun *others[] = {&group_noun, &service_noun};
    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        if (exists(others[i], subject))
            return error_set(error, r, "there is no user '%s'; did you mean '%s:%s'?", subject,
                             others[i]->name, subject);
    return r;
}

static int run_assign(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = NULL, *assignment = NULL;

    int r = fields_with_end_time(invocation, &fields, error);
    if (r == 0)
        r = call_assignments(invocation, "POST", fields, &assignment, error);
    if (r < 0)
        return r;

    const char *tenant = json_text(fields, "tenant"), *until = json_text(assignment, "until");
    print_result(assignment, "%s %s %s%s%s%s%s.", json_text(assignment, "subject") ?: "",
                 json_flag(assignment, "eligible") ? "may now elevate to" : "now holds",
                 json_text(assignment, "role") ?: "", tenant ? " in " : "", tenant ?: "",
                 until ? " until " : "", until ?: "");
    return 0;
}

static int run_unassign(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = request_fields(invocation), *reply = NULL;
    const char *tenant = json_text(query, "tenant");

    int r = call_assignments(invocation, "DELETE", query, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "Took %s from %s%s%s.", invocation->arguments[0], invocation->arguments[1],
                 tenant ? " in " : "", tenant ?: "");
    return 0;
}

#define OPTION_ROLE_TENANT OPTION_TENANT("The tenant, for a role that exists only there")
#define ROLE_FLAG_OPTIONS                                                                \
    {"scoped", OPTION_SWITCH, .help = "Count only where an allow rule gives scope",      \
     .field = "scoped"},                                                                 \
        {"require-totp", OPTION_SWITCH, .help = "Demand a second factor of its holders", \
         .field = "require_totp"},                                                       \
        OPTION_DESCRIPTION

const struct command role_commands[] = {
    {
        .name = "role add",
        .arguments = "NAME",
        .summary = "Add a role",
        .details = "A permission is kind:action, and may be a pattern: kind:*, prefix/*:action, "
                   "prefix/*:*, *:action or *. A bare * never gives a login or a say over rbac/.",
        .examples = "rbacctl role add editor --inherits operator --permission 'page:*'",
        .options = OPTIONS({"permission", OPTION_WORDS, "PERMISSION", "Give it this permission",
                            .field = "permissions"},
                           {"inherits", OPTION_WORDS, "ROLE", "Give it all that this role has",
                            .field = "inherits"},
                           OPTION_ROLE_TENANT, ROLE_FLAG_OPTIONS),
        .run = record_add,
        .data = &role_noun,
        .writes = true,
    },
    {
        .name = "role show",
        .arguments = "ROLE",
        .summary = "Show a role, with the permissions that it inherits",
        .options = OPTIONS(OPTION_ROLE_TENANT),
        .run = record_show,
        .data = &role_noun,
    },
    {
        .name = "role list",
        .summary = "List roles",
        .options = OPTIONS(OPTION_TENANT("Only the roles that exist there, shared ones included")),
        .run = record_list,
        .data = &role_noun,
    },
    {
        .name = "role set",
        .arguments = "ROLE",
        .summary = "Change a role",
        .examples = "rbacctl role set editor --add-permission file:upload",
        .options = OPTIONS(
            {"add-permission", OPTION_WORDS, "PERMISSION", "Add this permission",
             .field = "add_permissions"},
            {"remove-permission", OPTION_WORDS, "PERMISSION", "Remove this permission",
             .field = "remove_permissions"},
            {"permission", OPTION_WORDS, "PERMISSION", "Replace all its permissions",
             .field = "permissions"},
            {"add-inherits", OPTION_WORDS, "ROLE", "Inherit this role too",
             .field = "add_inherits"},
            {"remove-inherits", OPTION_WORDS, "ROLE", "Stop inheriting this role",
             .field = "remove_inherits"},
            {"inherits", OPTION_WORDS, "ROLE", "Replace all that it inherits", .field = "inherits"},
            OPTION_ROLE_TENANT, ROLE_FLAG_OPTIONS),
        .run = record_set,
        .data = &role_noun,
        .writes = true,
    },
    {
        .name = "role delete",
        .arguments = "ROLE",
        .summary = "Delete a role",
        .options = OPTIONS(OPTION_ROLE_TENANT,
                           {"cascade", OPTION_FLAG, .help = "Also delete its assignments and uses",
                            .field = "cascade"}),
        .run = record_delete,
        .data = &role_noun,
        .writes = true,
    },
    {
        .name = "role assign",
        .arguments = "ROLE SUBJECT",
        .summary = "Give a role to a user, group or service",
        .details = "SUBJECT is a user's name, group:NAME or service:NAME. Assigning a role again "
                   "replaces its end time.",
        .examples = "rbacctl role assign operator alice\n"
                    "rbacctl role assign admin group:oncall --for 8h --reason 'Night shift'",
        .options = OPTIONS(
            OPTION_TENANT("Where it holds; default if left out"), OPTIONS_END_TIME,
            {"eligible", OPTION_FLAG, .help = "Give nothing until the user runs 'rbacctl elevate'",
             .field = "eligible"},
            {"reason", OPTION_TEXT, "TEXT", "Why, for the record", .field = "reason"}),
        .run = run_assign,
        .writes = true,
    },
    {
        .name = "role unassign",
        .arguments = "ROLE SUBJECT",
        .summary = "Take a role away",
        .options = OPTIONS(OPTION_TENANT("Where it is held; default if left out"),
                           {"source", OPTION_TEXT, "elevation|ldap|oidc",
                            "Remove the assignment that came from there", .field = "source"}),
        .run = run_unassign,
        .writes = true,
    },
    {0},
};
