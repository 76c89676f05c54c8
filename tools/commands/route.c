/* What the paths behind a reverse proxy require. */
#include "tools/base/command.h"
#include "tools/commands/shared/records.h"

static void format_requirement(const json_t *route, struct buffer *ret)
{
    if (json_text(route, "role"))
        buffer_printf(ret, "role %s", json_text(route, "role"));
    else
        buffer_printf(ret, "%s", json_text(route, "permission") ?: "nothing (open)");
}

static const struct noun route_noun = {
    "route",
    "/v1/routes",
    check_record_id,
    .known_by = "ID",
    .folded = true,
    .columns = COLUMNS({"ID", .field = "id"}, {"PREFIX", .field = "prefix"},
                       {"METHODS", .field = "methods"}, {"TENANT", .field = "tenant"},
                       {"NEEDS", .format = format_requirement}),
};

static int run_route_add(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation);

    if (json_flag(fields, "open") + !!json_text(fields, "role") +
            !!json_text(fields, "permission") !=
        1)
        return error_set(error, -EINVAL, "give exactly one of --open, --role and --permission");
    json_set_text(fields, "prefix", invocation->arguments[0]);
    return record_add_with_id(&route_noun, fields, error);
}

const struct command route_commands[] = {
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
