/* Bringing accounts over from files, all or nothing. */

#include "common/text.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/commands/shared/records.h"
#include "tools/host/local_account.h"
#include "tools/import/plan.h"
#include "tools/input/input.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"
#include "tools/output/progress.h"
#include "tools/output/table.h"

#define IMPORT_TIMEOUT 3600
#define REPORTS_SHOWN 50
#define NAMES_SHOWN 10

struct import {
    const struct invocation *invocation;
    struct plan plan;
    struct buffer texts[3];
    size_t text_count;
};

static void import_free(struct import *import)
{
    progress_clear();
    plan_free(&import->plan);
    for (size_t i = 0; i < import->text_count; i++)
        buffer_free(&import->texts[i]);
}

static struct import import_start(const struct invocation *invocation)
{
    struct import import = {invocation, .text_count = 0};

    import.plan.excluded = json_object_get(invocation->options, "exclude");
    import.plan.allowed = json_object_get(invocation->options, "allow-local");
    import.plan.drop_unsupported = json_flag(invocation->options, "drop-unsupported-hashes");
    plan_start(&import.plan);
    plan_load_local_users(&import.plan);
    return import;
}

static int load(struct import *import, const char *path, struct import_file *ret,
                struct error *error)
{
    const char *encoding = json_text(import->invocation->options, "encoding");

    *ret = (struct import_file){path, NULL};
    if (!path)
        return 0;

    struct buffer *text = &import->texts[import->text_count++];
    int r = input_read_encoded(path, encoding, text, error);
    if (r < 0 && !encoding && text_equal(error->reason, "not_unicode"))
        return error_set(error, r, "%s, or name its encoding: --encoding windows-1252",
                         error->message);
    ret->text = text->data;
    return r;
}

static void print_reports(const json_t *list, const char *prefix)
{
    size_t count = json_array_size(list);

    progress_clear();
    for (size_t i = 0; i < count && i < REPORTS_SHOWN; i++)
        print_note("%s%s", prefix, json_string_value(json_array_get(list, i)));
    if (count > REPORTS_SHOWN)
        print_note("... and %zu more", count - REPORTS_SHOWN);
}

static int refuse_faults(const struct plan *plan, struct error *error)
{
    size_t count = json_array_size(plan->faults);

    if (count == 0)
        return 0;
    print_reports(plan->faults, "");
    return error_set(error, -EINVAL,
                     "nothing was imported; fix %s, or leave users out with --exclude%s",
                     count == 1 ? "that line" : "those lines",
                     plan->unsupported_hashes > 0 && !plan->drop_unsupported
                         ? "; --drop-unsupported-hashes imports a user without the password"
                         : "");
}

static int confirm_clashes(const struct plan *plan, struct error *error)
{
    if (json_array_size(plan->clashes) == 0)
        return 0;
    print_reports(plan->clashes, "Warning: ");
    return confirm(error, "Import anyway, instead of leaving them out with --exclude?");
}

/* One request each, so that there is progress to show and logins get their turn at the hashers. */
static int hash_passwords(struct plan *plan, struct error *error)
{
    json_t *entry;
    size_t i;

    json_array_foreach (plan->unhashed, i, entry) {
        size_t line = (size_t)json_integer_value(json_array_get(entry, 0));
        json_t *user = json_array_get(entry, 1);
        json_auto_t *reply = NULL, *fields = json_object();

        progress_show("Hashing passwords", i, json_array_size(plan->unhashed));
        json_set_text(fields, "user", json_text(user, "name"));
        json_set_text(fields, "password", json_text(user, "password"));

        int r = api_call("POST", "/v1/import/hash", fields, &reply, error);
        if (r == -EINVAL || r == -E2BIG)
            plan_report(plan->faults, plan->users.file, line, "%s", error->message);
        else if (r < 0)
            return r;
        json_object_del(user, "password");
        json_object_update(user, reply);
        planned_append(&plan->users, user, line);
    }
    return refuse_faults(plan, error);
}

/* Turns the daemon's /users/INDEX into the line that the entry came from. */
static int locate_fault(const struct plan *plan, int code, struct error *error)
{
    const char *in_users = text_after(error->pointer, "/users/");
    const char *index_text = in_users ?: text_after(error->pointer, "/groups/");
    const struct planned *list = in_users ? &plan->users : &plan->groups;
    size_t index = index_text ? strtoul(index_text, NULL, 10) : SIZE_MAX;

    if (index >= list->lines.count)
        return code;
    input_fault(list->file, list->lines.items[index], code, error);
    return error_set(error, code == -ENOENT ? -EINVAL : code, "%s%s nothing was imported",
                     error->message, error->message[strlen(error->message) - 1] == '?' ? "" : ";");
}

static int send_plan(const struct import *import, const char *default_role, json_t **ret,
                     struct error *error)
{
    const struct plan *plan = &import->plan;
    CLEANUP(buffer_free) struct buffer body = {0};
    json_auto_t *defaults = request_fields(import->invocation);

    if (default_role && !json_object_get(defaults, "roles"))
        json_object_set_new(defaults, "roles", json_pack("[s]", default_role));
    if (!plan->own_users)
        json_object_set_new(defaults, "foreign_users", json_true());
    if (!plan->own_groups)
        json_object_set_new(defaults, "foreign_groups", json_true());

    CLEANUP(freep) char *members = json_dumps(defaults, JSON_COMPACT | JSON_EMBED);
    buffer_printf(&body, "{%s%s\"groups\":[%s],\"users\":[%s]}", members ?: "",
                  json_object_size(defaults) > 0 ? "," : "", plan->groups.items.data ?: "",
                  plan->users.items.data ?: "");

    progress_show("Storing", 1, 1);
    int r =
        api_send(&(struct api_request){"POST", "/v1/import", .encoded_body = buffer_bytes(&body),
                                       .timeout = IMPORT_TIMEOUT},
                 ret, error);
    return r < 0 ? locate_fault(plan, r, error) : 0;
}

/* The users that were added without a password. */
static json_t *passwordless(const struct plan *plan, const json_t *existing)
{
    json_auto_t *left_alone = json_object();
    json_t *names = json_array(), *name;
    size_t i;

    json_array_foreach (existing, i, name)
        json_object_set_new(left_alone, json_string_value(name), json_true());
    json_array_foreach (plan->passwordless, i, name)
        if (!json_object_get(left_alone, json_string_value(name)))
            json_array_append(names, name);
    return names;
}

/* Every row, however many: the one that is left out may be the one that gives itself a role. */
static void print_details(const json_t *details)
{
    const json_t *users = json_object_get(details, "users");
    const json_t *groups = json_object_get(details, "groups");

    if (json_array_size(users) > 0)
        print_table(users,
                    COLUMNS({"USER", .field = "name"}, {"UID", .field = "uid"},
                            {"GID", .field = "gid"}, {"ROLES", .field = "roles"},
                            {"GROUPS", .field = "groups"}, {"TAKES OVER", .field = "takes_over"},
                            {"HOME", .field = "home"}),
                    "");
    if (json_array_size(groups) > 0)
        print_table(groups, COLUMNS({"GROUP", .field = "name"}, {"GID", .field = "gid"}), "");
}

static void report(const struct plan *plan, json_t *outcome)
{
    int64_t users = (int64_t)json_array_size(json_object_get(outcome, "users"));
    int64_t groups = (int64_t)json_array_size(json_object_get(outcome, "groups"));
    const json_t *existing = json_object_get(outcome, "existing");
    CLEANUP(freep)
    char *with_groups =
        groups > 0 ? xasprintf(" and %lld group%s", (long long)groups, plural(groups)) : NULL;

    json_object_set_new(outcome, "without_password", passwordless(plan, existing));
    json_object_set_new(outcome, "system_accounts",
                        json_integer((json_int_t)plan->system_accounts));
    json_object_set(outcome, "notes", plan->notes);
    json_object_set(outcome, "warnings", plan->clashes);
    print_reports(plan->notes, "Note: ");
    print_result(outcome, "%s %lld user%s%s.", global_options.dry_run ? "Would import" : "Imported",
                 (long long)users, plural(users), with_groups ?: "");
    if (json_object_get(outcome, "details") && !global_options.json) {
        print_details(json_object_get(outcome, "details"));
    } else {
        print_names("Users", json_object_get(outcome, "users"), NAMES_SHOWN);
        print_names("Groups", json_object_get(outcome, "groups"), NAMES_SHOWN);
    }
    print_names("Already there, and left as they are", existing, NAMES_SHOWN);
    print_names("Without a password (see 'rbacctl user passwd')",
                json_object_get(outcome, "without_password"), NAMES_SHOWN);
    if (plan->system_accounts > 0)
        print_line("Skipped %zu system account%s.", plan->system_accounts,
                   plural((int64_t)plan->system_accounts));
}

/* The daemon lists them after the import is stored, so a full disk can keep it from that. */
static void warn_of_unlisted(const json_t *names)
{
    json_auto_t *local = local_users(), *listed = local_users_taken_over(NULL);
    long long unlisted = 0;
    json_t *name;
    size_t i;

    json_array_foreach (names, i, name)
        unlisted += json_object_get(local, json_string_value(name)) &&
                    !json_object_get(listed, json_string_value(name));
    if (unlisted > 0)
        print_note("Warning: %s lacks %lld of the local accounts, whose old passwords would work "
                   "again if the store were lost; run 'rbac-authd --record-takeovers'.",
                   RBAC_TAKEOVERS_FILE, unlisted);
}

/* 1 if users were really added. */
static int carry_out(struct import *import, const char *default_role, struct error *error)
{
    json_auto_t *outcome = NULL;

    int r = refuse_faults(&import->plan, error);
    if (r == 0)
        r = confirm_clashes(&import->plan, error);
    if (r == 0)
        r = hash_passwords(&import->plan, error);
    if (r == 0)
        r = send_plan(import, default_role, &outcome, error);
    if (r < 0)
        return r;
    report(&import->plan, outcome);
    if (!global_options.dry_run)
        warn_of_unlisted(json_object_get(outcome, "users"));
    return !global_options.dry_run && json_array_size(json_object_get(outcome, "users")) > 0;
}

static int require_root(struct error *error)
{
    return geteuid() == 0 ? 0 : error_set(error, -EACCES, "only root may import; use sudo");
}

static bool is_same_file(const char *path, const char *other)
{
    return path && !text_equal(path, "-") && same_file(path, other);
}

static int run_passwd(const struct invocation *invocation, struct error *error)
{
    CLEANUP(import_free) struct import import = import_start(invocation);
    const char *path = invocation->arguments[0] ?: "/etc/passwd";
    const char *shadow_path = json_text(invocation->options, "shadow");
    const char *group_path = json_text(invocation->options, "group");
    bool local = is_same_file(path, "/etc/passwd");
    struct import_file passwd = {0}, shadow = {0}, group = {0};

    /* Another machine's users never get this machine's hashes or groups. */
    int r = require_root(error);
    if (r == 0)
        r = load(&import, path, &passwd, error);
    if (r == 0)
        r = load(&import, shadow_path ?: local ? "/etc/shadow" : NULL, &shadow, error);
    if (r == 0)
        r = load(&import, group_path ?: local ? "/etc/group" : NULL, &group, error);
    if (r < 0)
        return r;
    import.plan.own_users = local;
    import.plan.own_groups = is_same_file(group.name, "/etc/group");
    read_passwd(&import.plan, passwd, shadow, group);
    if (!shadow.text && json_array_size(import.plan.passwordless) > 0)
        plan_report(import.plan.notes, path, 0, "hashes and ageing come only with --shadow FILE");

    r = carry_out(&import, "operator", error);
    if (r > 0 && local) {
        print_line("The local files are untouched, but these users now log in through pam-rbac.");
        print_line("Next: try a login, then remove each local entry, as 'man rbacctl' describes "
                   "under 'import passwd'.");
    } else if (r > 0) {
        print_line("Next: copy the home directories over, and try a login.");
    }
    return r < 0 ? r : 0;
}

static int import_file(const struct invocation *invocation,
                       void (*read_file)(struct plan *, struct import_file), struct error *error)
{
    CLEANUP(import_free) struct import import = import_start(invocation);
    struct import_file file;

    int r = require_root(error);
    if (r == 0)
        r = load(&import, invocation->arguments[0], &file, error);
    if (r < 0)
        return r;
    read_file(&import.plan, file);

    r = carry_out(&import, NULL, error);
    if (r > 0 && !json_object_get(invocation->options, "role"))
        print_line(
            "Next: 'rbacctl user list' shows their roles; a login needs one such as operator.");
    return r < 0 ? r : 0;
}

static int run_htpasswd(const struct invocation *invocation, struct error *error)
{
    return import_file(invocation, read_htpasswd, error);
}

static int run_csv(const struct invocation *invocation, struct error *error)
{
    return import_file(invocation, read_csv, error);
}

#define IMPORT_OPTIONS(role_help)                                                          \
    {"role", OPTION_WORDS, "ROLE", role_help, .field = "roles"},                           \
        OPTION_TENANT("Where to assign roles; this host's tenant if left out"),            \
        {"exclude", OPTION_WORDS, "NAME", .help = "Leave this entry out"},                 \
        {"allow-local", OPTION_WORDS, "NAME",                                              \
         "Let this entry take a local name, ID or primary group", .field = "allow_local"}, \
        {"drop-unsupported-hashes", OPTION_FLAG,                                           \
         .help = "Import a user with an MD5, SHA-1 or DES hash, but with no password"},    \
    {                                                                                      \
        "encoding", OPTION_TEXT, "NAME",                                                   \
            .help = "For a file that is not Unicode: windows-1252, ..."                    \
    }

const struct command import_commands[] = {
    {
        .name = "import passwd",
        .arguments = "[FILE]",
        .summary = "Import Unix accounts, from this machine or from files",
        .details =
            "IDs, groups, ageing and hashes are kept. System accounts are skipped, and a "
            "locked hash becomes no password. Users who are already in the store stay as "
            "they are. A bad line stops the whole import. So does an entry of another "
            "machine that has a name or ID of this one, unless --allow-local names it.\n"
            "The local files are not touched, but the store now decides on these users' "
            "passwords and logins. Once a login works, delete the user's line with vipw and "
            "vipw -s. Do not use userdel, which also takes the user out of local groups such "
            "as sudo.",
        .examples = "rbacctl import passwd --dry-run\n"
                    "rbacctl import passwd old/passwd --shadow old/shadow --group old/group",
        .options =
            OPTIONS({"shadow", OPTION_TEXT, "FILE", .help = "The shadow file that goes with it"},
                    {"group", OPTION_TEXT, "FILE", .help = "The group file that goes with it"},
                    IMPORT_OPTIONS("Assign this role instead of operator")),
        .run = run_passwd,
        .writes = true,
    },
    {
        .name = "import htpasswd",
        .arguments = "FILE",
        .summary = "Import the users of a web server's password file",
        .details = "bcrypt and SHA-crypt hashes are kept. A bad line stops the whole import.",
        .options = OPTIONS(IMPORT_OPTIONS("Assign this role instead of observer")),
        .run = run_htpasswd,
        .writes = true,
    },
    {
        .name = "import csv",
        .arguments = "FILE",
        .summary = "Import users from a spreadsheet",
        .details =
            "A row of headings names the columns: name, and any of full_name, email, uid, "
            "shell, home, roles, tenant, groups, expires, disabled, password, password_hash, "
            "must_change_password and ssh_key. Commas, semicolons and tabs are all "
            "understood. A bad row stops the whole import.",
        .examples = "rbacctl import csv staff.csv --role operator --dry-run",
        .options = OPTIONS(IMPORT_OPTIONS("For rows with no roles, instead of observer")),
        .run = run_csv,
        .writes = true,
    },
    {0},
};
