/* Groups, which NSS shows and which hold roles for their members. */
#include "common/text.h"
#include "tools/client/api.h"
#include "tools/commands/shared/records.h"
#include "tools/commands/shared/subjects.h"
#include "tools/output/output.h"

static int call_member(const char *method, const char *group, const char *typed, json_t *done,
                       struct error *error)
{
    CLEANUP(freep) char *user = NULL;

    int r = record_name(&user_noun, typed, &user, error);
    if (r < 0)
        return r;

    CLEANUP(freep) char *path = api_path("/v1/groups/{}/members/{}", group, user);
    r = api_call(method, path, NULL, NULL, error);
    if (r == 0)
        json_array_append_new(done, json_string(user));
    return r;
}

static int change_members(const struct invocation *invocation, struct error *error)
{
    const char *method = invocation->command->data;
    bool adding = text_equal(method, "PUT");
    CLEANUP(freep) char *group = NULL;
    CLEANUP(buffer_free) struct buffer names = {0};
    json_auto_t *done = json_array();

    int r = record_name(&group_noun, invocation->arguments[0], &group, error);
    for (size_t i = 1; r == 0 && i < invocation->argument_count; i++)
        r = call_member(method, group, invocation->arguments[i], done, error);
    if (json_array_size(done) == 0)
        return r;

    /* Each member is a write of its own, so say what was done even if a later one failed. */
    json_auto_t *result =
        json_pack("{s:s, s:O}", "group", group, adding ? "added" : "removed", done);
    format_value(done, &names);
    print_result(result, adding ? "Added %s to group %s." : "Removed %s from group %s.", names.data,
                 group);
    return r;
}

const struct command group_commands[] = {
    {
        .name = "group add",
        .arguments = "NAME",
        .summary = "Add a group",
        .examples = "rbacctl group add oncall --member alice,bob\n"
                    "rbacctl role assign operator group:oncall",
        .options = OPTIONS({"member", OPTION_WORDS, "USER", "A first member", .field = "members"},
                           {"gid", OPTION_NUMBER, "N",
                            "Take this ID instead of the next (root only)", .field = "gid"},
                           OPTION_DESCRIPTION),
        .run = record_add,
        .data = &group_noun,
        .writes = true,
    },
    {
        .name = "group show",
        .arguments = "GROUP",
        .summary = "Show a group and its members",
        .run = record_show,
        .data = &group_noun,
    },
    {
        .name = "group list",
        .summary = "List groups",
        .run = record_list,
        .data = &group_noun,
    },
    {
        .name = "group set",
        .arguments = "GROUP",
        .summary = "Change a group's description",
        .options = OPTIONS(OPTION_DESCRIPTION),
        .run = record_set,
        .data = &group_noun,
        .writes = true,
    },
    {
        .name = "group delete",
        .arguments = "GROUP",
        .summary = "Delete a group with its roles and rules",
        .run = record_delete,
        .data = &group_noun,
        .writes = true,
    },
    {
        .name = "group add-member",
        .arguments = "GROUP USER...",
        .summary = "Put users in a group",
        .run = change_members,
        .data = "PUT",
        .writes = true,
    },
    {
        .name = "group remove-member",
        .arguments = "GROUP USER...",
        .summary = "Take users out of a group",
        .details = "Queries and new logins see this at once; running programs keep their groups.",
        .run = change_members,
        .data = "DELETE",
        .writes = true,
    },
    {0},
};
