/* The catalogue of permissions. */
#include "common/names.h"
#include "tools/base/command.h"
#include "tools/commands/shared/records.h"

static const struct noun permission_noun = {
    "permission",
    "/v1/permissions",
    check_permission,
    .columns = COLUMNS({"NAME", .field = "name"}, {"DEFAULT ROLES", .field = "default_roles"},
                       {"DESCRIPTION", .field = "description"}),
};

const struct command permission_commands[] = {
    {
        .name = "permission add",
        .arguments = "NAME",
        .summary = "Enter a permission in the catalogue",
        .details =
            "A permission works without an entry. The catalogue documents it, and gives it to "
            "its default roles.",
        .examples = "rbacctl permission add logs/stream:read --default-role observer",
        .options = OPTIONS(
            {"default-role", OPTION_WORDS, "ROLE", "A role that gets it", .field = "default_roles"},
            OPTION_DESCRIPTION),
        .run = record_add,
        .data = &permission_noun,
        .writes = true,
    },
    {
        .name = "permission show",
        .arguments = "PERMISSION",
        .summary = "Show an entry of the catalogue",
        .run = record_show,
        .data = &permission_noun,
    },
    {
        .name = "permission list",
        .summary = "List the catalogue",
        .run = record_list,
        .data = &permission_noun,
    },
    {
        .name = "permission set",
        .arguments = "PERMISSION",
        .summary = "Change an entry of the catalogue",
        .options = OPTIONS({"add-default-role", OPTION_WORDS, "ROLE", "Give it to this role too",
                            .field = "add_default_roles"},
                           {"remove-default-role", OPTION_WORDS, "ROLE", "Take it from this role",
                            .field = "remove_default_roles"},
                           OPTION_DESCRIPTION),
        .run = record_set,
        .data = &permission_noun,
        .writes = true,
    },
    {
        .name = "permission delete",
        .arguments = "PERMISSION",
        .summary = "Remove an entry from the catalogue",
        .details = "Its default roles lose it. Roles that list it themselves keep it.",
        .run = record_delete,
        .data = &permission_noun,
        .writes = true,
    },
    {0},
};
