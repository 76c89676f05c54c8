#include "tools/commands/shared/subjects.h"

#include "common/names.h"
#include "common/timestamp.h"

static void format_state(const json_t *user, struct buffer *ret)
{
    struct error ignored;
    int64_t expires = 0;

    if (json_text(user, "expires"))
        timestamp_parse(json_text(user, "expires"), &expires, &ignored);
    if (json_flag(user, "disabled") || json_flag(user, "upstream_disabled"))
        buffer_printf(ret, "disabled");
    else
        buffer_printf(ret, "%s", timestamp_passed(expires, timestamp_now()) ? "expired" : "active");
}

const struct noun user_noun = {
    "user",
    "/v1/users",
    check_account_name,
    .folded = true,
    .columns = COLUMNS({"NAME", .field = "name"}, {"UID", .field = "uid"},
                       {"STATE", .format = format_state}, {"ROLES", .field = "roles"},
                       {"FULL NAME", .field = "full_name"}),
    .consequence = " for good, with their roles, rules and sessions",
};

const struct noun group_noun = {
    "group",
    "/v1/groups",
    check_account_name,
    .folded = true,
    .columns = COLUMNS({"NAME", .field = "name"}, {"GID", .field = "gid"},
                       {"DESCRIPTION", .field = "description"}),
    .consequence = ", with its roles and rules",
};

const struct noun service_noun = {
    "service",
    "/v1/services",
    check_service_name,
    .folded = true,
    .columns = COLUMNS({"NAME", .field = "name"}, {"UNIX USER", .field = "unix_user"},
                       {"DISABLED", .field = "disabled"}, {"NAMESPACES", .field = "namespaces"},
                       {"DESCRIPTION", .field = "description"}),
    .consequence = ", with its API keys, roles and rules",
};
