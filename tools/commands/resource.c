/* Resources, on which rules say where permissions apply. */
#include "common/names.h"
#include "tools/base/command.h"
#include "tools/commands/shared/records.h"

static const struct noun resource_noun = {
    "resource",
    "/v1/resources",
    check_resource,
    .columns = COLUMNS({"NAME", .field = "name"}, {"TENANT", .field = "tenant"},
                       {"PARENTS", .field = "parents"}),
};

#define OPTION_ITS_TENANT OPTION_TENANT("Its tenant; default if left out")

const struct command resource_commands[] = {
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
        .options = OPTIONS(
            OPTION_TENANT("Only in this tenant"),
            {"parent", OPTION_TEXT, "RESOURCE", "Only those right below this", .field = "parents"}),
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
    {0},
};
