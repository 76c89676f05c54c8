/* Allow and deny rules. */
#include "tools/base/command.h"
#include "tools/commands/shared/records.h"
#include "tools/output/output.h"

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

static const struct noun rule_noun = {
    "rule",
    "/v1/rules",
    check_record_id,
    .known_by = "ID",
    .folded = true,
    .columns = COLUMNS({"ID", .field = "id"}, {"EFFECT", .field = "effect"},
                       {"SUBJECT", .field = "subject"}, {"TENANT", .field = "tenant"},
                       {"RESOURCE", .format = format_resource},
                       {"PERMISSIONS", .format = format_permissions},
                       {"UNTIL", .format = format_until}, {"REASON", .field = "reason"}),
};

static int run_rule_add(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = NULL;

    int r = fields_with_end_time(invocation, &fields, error);
    if (r < 0)
        return r;
    json_set_text(fields, "effect", invocation->arguments[0]);
    json_set_text(fields, "subject", invocation->arguments[1]);
    return record_add_with_id(&rule_noun, fields, error);
}

const struct command rule_commands[] = {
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
            OPTION_TENANT("Only in this tenant")),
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
    {0},
};
