/* Where permissions apply: resources, the rules on them, and HTTP routes. */
#include "common/names.h"
#include "common/text.h"
#include "tools/client/api.h"
#include "tools/commands/shared/records.h"
#include "tools/output/output.h"

#define ID_DIGITS 16

static const char *check_id(const char *text)
{
    if (strlen(text) != ID_DIGITS || strspn(text, "0123456789abcdef") != ID_DIGITS)
        return "must have 16 digits, as the verb 'list' shows it";
    return NULL;
}

static void format_resource(const json_t *rule, struct buffer *ret)
{
    buffer_printf(ret, "%s", json_text(rule, "resource") ?: "(all)");
}

static void format_permissions(const json_t *rule, struct buffer *ret)
{
    format_value(json_object_get(rule, "permissions"), ret);
    if (ret->size == 0)
        buffer_printf(ret, "(all)");
}

static void format_demand(const json_t *route, struct buffer *ret)
{
    if (json_text(route, "role"))
        buffer_printf(ret, "role %s", json_text(route, "role"));
    else
        buffer_printf(ret, "%s", json_text(route, "permission") ?: "nothing (open)");
}

static const struct noun resource_noun = {
    "resource",
    "/v1/resources",
    check_resource,
    .columns = COLUMNS({"NAME", .field = "name"}, {"TENANT", .field = "tenant"},
                       {"PARENTS", .field = "parents"}),
};

static const struct noun rule_noun = {
    "rule",
    "/v1/rules",
    check_id,
    .known_by = "ID",
    .folded = true,
    .columns = COLUMNS({"ID", .field = "id"}, {"EFFECT", .field = "effect"},
                       {"SUBJECT", .field = "subject"}, {"TENANT", .field = "tenant"},
                       {"RESOURCE", .format = format_resource},
                       {"PERMISSIONS", .format = format_permissions},
                       {"UNTIL", .format = format_until}, {"REASON", .field = "reason"}),
};

static const struct noun route_noun = {
    "route",
    "/v1/routes",
    check_id,
    .known_by = "ID",
    .folded = true,
    .columns = COLUMNS({"ID", .field = "id"}, {"PREFIX", .field = "prefix"},
                       {"METHODS", .field = "methods"}, {"TENANT", .field = "tenant"},
                       {"NEEDS", .format = format_demand}),
};

static int add_with_id(const struct noun *noun, const json_t *fields, struct error *error)
{
    json_auto_t *record = NULL;

    int r = api_call("POST", noun->path, fields, &record, error);
    if (r < 0)
        return r;
    print_result(record, "Added %s %s.", noun->name, json_text(record, "id") ?: "");
    return 0;
}

static int run_rule_add(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = NULL;

    int r = fields_with_end_time(invocation, &fields, error);
    if (r < 0)
        return r;
    json_set_text(fields, "effect", invocation->arguments[0]);
    json_set_text(fields, "subject", invocation->arguments[1]);
    return add_with_id(&rule_noun, fields, error);
}

static int run_route_add(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation);

    if (json_flag(fields, "open") + !!json_text(fields, "role") +
            !!json_text(fields, "permission") !=
        1)
        return error_set(error, -EINVAL, "give exactly one of --open, --role and --permission");
    json_set_text(fields, "prefix", invocation->arguments[0]);
    return add_with_id(&route_noun, fields, error);
}

#define OPTION_ITS_TENANT OPTION_TENANT("Its tenant; default if left out")
#define OPTION_ONLY_TENANT OPTION_TENANT("Only in this tenant")

const struct command scope_commands[] = {
    {
        .name = "resource add",
        .arguments = "TYPE/ID",
        .summary = "Add a resource below its parents",
        .details = "A rule on a resource covers all that is below it.",
        .examples = "rbacctl resource add room/hall\n"
                    "rbacctl resource add node/x32 --parent room/hall",
        .options = OPTIONS({"parent", OPTION_LIST, "RESOURCE", "What it is in", .field = "parents"},
                           OPTION_ITS_TENANT),
        .run = record_add,
        .data = &resource_noun,
        .writes = true,
    },
    {
        .name = "resource show",
        .arguments = "RESOURCE",
        .summary = "Show a resource",
        .options = OPTIONS(OPTION_ITS_TENANT),
        .run = record_show,
        .data = &resource_noun,
    },
    {
        .name = "resource list",
        .summary = "List resources",
        .options = OPTIONS(OPTION_ONLY_TENANT, {"parent", OPTION_TEXT, "RESOURCE",
                                                "Only those right below this", .field = "parents"}),
        .run = record_list,
        .data = &resource_noun,
    },
    {
        .name = "resource set",
        .arguments = "RESOURCE",
        .summary = "Move a resource",
        .options = OPTIONS(
            {"add-parent", OPTION_LIST, "RESOURCE", "Add this parent", .field = "add_parents"},
            {"remove-parent", OPTION_LIST, "RESOURCE", "Remove this parent",
             .field = "remove_parents"},
            {"parent", OPTION_LIST, "RESOURCE", "Replace all its parents", .field = "parents"},
            OPTION_ITS_TENANT),
        .run = record_set,
        .data = &resource_noun,
        .writes = true,
    },
    {
        .name = "resource delete",
        .arguments = "RESOURCE",
        .summary = "Delete a resource",
        .options = OPTIONS(OPTION_ITS_TENANT),
        .run = record_delete,
        .data = &resource_noun,
        .writes = true,
    },
    {
        .name = "rule add",
        .arguments = "allow|deny SUBJECT",
        .summary = "Give scope to a scoped role, or forbid something",
        .details =
            "SUBJECT is a user's name, group:NAME, service:NAME, role:NAME or everyone. A "
            "deny rule beats everything, super_admin too. An allow rule gives no permission: "
            "it says where the permissions of a scoped role count.",
        .examples = "rbacctl rule add allow group:stage --resource room/hall\n"
                    "rbacctl rule add deny everyone --permission device:write --for 2d "
                    "--reason Freeze",
        .options = OPTIONS(
            {"resource", OPTION_TEXT, "RESOURCE", "Cover only this and what is below it",
             .field = "resource"},
            {"permission", OPTION_WORDS, "PERMISSION", "Cover only this permission or pattern",
             .field = "permissions"},
            OPTION_TENANT("Its tenant, or '*' for all; default if left out"), OPTIONS_END_TIME,
            {"reason", OPTION_TEXT, "TEXT", "Why; 'check --explain' shows it", .field = "reason"}),
        .run = run_rule_add,
        .writes = true,
    },
    {
        .name = "rule show",
        .arguments = "ID",
        .summary = "Show a rule",
        .run = record_show,
        .data = &rule_noun,
    },
    {
        .name = "rule list",
        .summary = "List rules",
        .options = OPTIONS(
            {"subject", OPTION_TEXT, "SUBJECT", "Only those that name this", .field = "subject"},
            {"resource", OPTION_TEXT, "RESOURCE", "Only those on this", .field = "resource"},
            {"effect", OPTION_TEXT, "allow|deny", "Only those of one kind", .field = "effect"},
            OPTION_ONLY_TENANT),
        .run = record_list,
        .data = &rule_noun,
    },
    {
        .name = "rule delete",
        .arguments = "ID",
        .summary = "Delete a rule",
        .run = record_delete,
        .data = &rule_noun,
        .writes = true,
    },
    {
        .name = "route add",
        .arguments = "PREFIX",
        .summary = "Say what a path needs behind a reverse proxy",
        .details = "GET /v1/forward-auth judges a request by the longest prefix that matches whole "
                   "path segments. A prefix that ends in / matches only what is below it.",
        .examples = "rbacctl route add /v1/nodes --method GET,HEAD --permission node:read",
        .options = OPTIONS(
            {"method", OPTION_WORDS, "METHOD", "An HTTP method", "methods", .required = true},
            {"open", OPTION_FLAG, .help = "Let everybody pass", .field = "open"},
            {"role", OPTION_TEXT, "ROLE", "Demand this role", .field = "role"},
            {"permission", OPTION_TEXT, "PERMISSION", "Demand this permission",
             .field = "permission"},
            OPTION_TENANT("Where it is judged, or '*' to go by X-Tenant-ID")),
        .run = run_route_add,
        .writes = true,
    },
    {
        .name = "route show",
        .arguments = "ID",
        .summary = "Show a route",
        .run = record_show,
        .data = &route_noun,
    },
    {
        .name = "route list",
        .summary = "List routes",
        .run = record_list,
        .data = &route_noun,
    },
    {
        .name = "route delete",
        .arguments = "ID",
        .summary = "Delete a route",
        .run = record_delete,
        .data = &route_noun,
        .writes = true,
    },
    {0},
};
