/* Tenants and their members. */
#include "common/names.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/commands/shared/records.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static const struct noun tenant_noun = {
    "tenant",
    "/v1/tenants",
    check_label,
    .folded = true,
    .columns = COLUMNS({"NAME", .field = "name"}, {"SINGLE ROLE", .field = "single_role"},
                       {"DESCRIPTION", .field = "description"}),
};

/* Of the list, or of one member if the command names one. */
static int members_path(const struct invocation *invocation, char **ret, struct error *error)
{
    const char *subject = invocation->arguments[1];
    CLEANUP(freep) char *tenant = NULL;

    int r = record_name(&tenant_noun, invocation->arguments[0], &tenant, error);
    if (r == 0)
        *ret = subject ? api_path("/v1/tenants/{}/members/{}", tenant, subject)
                       : api_path("/v1/tenants/{}/members", tenant);
    return r;
}

static int run_members(const struct invocation *invocation, struct error *error)
{
    CLEANUP(freep) char *path = NULL;

    int r = members_path(invocation, &path, error);
    if (r < 0)
        return r;
    return print_list(path, NULL,
                      COLUMNS({"SUBJECT", .field = "subject"}, {"ROLES", .field = "roles"}),
                      "No members.", error);
}

static int run_add_member(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;
    CLEANUP(freep) char *path = NULL;

    int r = members_path(invocation, &path, error);
    if (r == 0)
        r = api_call("PUT", path, fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "%s is now a member of %s, as %s.", invocation->arguments[1],
                 invocation->arguments[0], json_text(fields, "role"));
    return 0;
}

static int run_remove_member(const struct invocation *invocation, struct error *error)
{
    const char *tenant = invocation->arguments[0], *subject = invocation->arguments[1];
    CLEANUP(freep) char *path = NULL;
    json_auto_t *reply = NULL;

    int r = members_path(invocation, &path, error);
    if (r == 0)
        r = confirm(error, "Take all roles in %s from %s?", tenant, subject);
    if (r == 0)
        r = api_call("DELETE", path, NULL, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "Removed %s from tenant %s.", subject, tenant);
    return 0;
}

#define TENANT_OPTIONS                                                                        \
    OPTIONS({"single-role", OPTION_SWITCH, .help = "Allow each subject one direct role only", \
             .field = "single_role"},                                                         \
            OPTION_DESCRIPTION)

const struct command tenant_commands[] = {
    {
        .name = "tenant add",
        .arguments = "NAME",
        .summary = "Add a tenant",
        .details =
            "A tenant has its own assignments, resources and rules. The tenant default always "
            "exists.",
        .options = TENANT_OPTIONS,
        .run = record_add,
        .data = &tenant_noun,
        .writes = true,
    },
    {
        .name = "tenant show",
        .arguments = "TENANT",
        .summary = "Show a tenant",
        .run = record_show,
        .data = &tenant_noun,
    },
    {
        .name = "tenant list",
        .summary = "List tenants",
        .run = record_list,
        .data = &tenant_noun,
    },
    {
        .name = "tenant set",
        .arguments = "TENANT",
        .summary = "Change a tenant",
        .options = TENANT_OPTIONS,
        .run = record_set,
        .data = &tenant_noun,
        .writes = true,
    },
    {
        .name = "tenant delete",
        .arguments = "TENANT",
        .summary = "Delete a tenant",
        .options = OPTIONS(
            {"cascade", OPTION_FLAG, .help = "Also delete all that is in it", .field = "cascade"}),
        .run = record_delete,
        .data = &tenant_noun,
        .writes = true,
    },
    {
        .name = "tenant members",
        .arguments = "TENANT",
        .summary = "List who holds a role in a tenant",
        .run = run_members,
    },
    {
        .name = "tenant add-member",
        .arguments = "TENANT SUBJECT",
        .summary = "Make a subject a member, or change its role",
        .details = "The role replaces those that the subject has in the tenant; 'role assign' adds "
                   "one.",
        .examples = "rbacctl tenant add-member acme alice --role viewer",
        .options =
            OPTIONS({"role", OPTION_TEXT, "ROLE", "Its role there", "role", .required = true}),
        .run = run_add_member,
        .writes = true,
    },
    {
        .name = "tenant remove-member",
        .arguments = "TENANT SUBJECT",
        .summary = "Take all of a subject's roles in a tenant",
        .run = run_remove_member,
        .writes = true,
    },
    {0},
};
