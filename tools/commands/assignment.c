/* Who holds which role. 'role assign' and 'role unassign' change that. */
#include "tools/base/command.h"
#include "tools/commands/shared/records.h"

static const struct noun assignment_noun = {
    "assignment",
    "/v1/assignments",
    .columns = COLUMNS({"SUBJECT", .field = "subject"}, {"ROLE", .field = "role"},
                       {"TENANT", .field = "tenant"}, {"UNTIL", .format = format_until},
                       {"FLAGS", .format = format_flags}, {"SOURCE", .field = "source"},
                       {"REASON", .field = "reason"}),
};

const struct command assignment_commands[] = {
    {
        .name = "assignment list",
        .summary = "List who was given which role",
        .examples = "rbacctl assignment list --role admin",
        .options =
            OPTIONS({"subject", OPTION_TEXT, "SUBJECT", "Only this subject's", .field = "subject"},
                    {"role", OPTION_TEXT, "ROLE", "Only this role's", .field = "role"},
                    OPTION_TENANT("Only in this tenant")),
        .run = record_list,
        .data = &assignment_noun,
    },
    {0},
};
