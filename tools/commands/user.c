/* People's accounts. */
#include <sys/stat.h>

#include "common/text.h"
#include "lib/nss_map.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/client/saved_tokens.h"
#include "tools/commands/shared/account.h"
#include "tools/commands/shared/records.h"
#include "tools/commands/shared/subjects.h"
#include "tools/host/local_account.h"
#include "tools/host/logind.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

static void advise_on_login(const char *name)
{
    json_auto_t *status = NULL;
    struct error ignored;

    api_call("GET", "/v1/status", NULL, &status, &ignored);

    const char *tenant = json_text(status, "tenant");
    bool elsewhere = tenant && !text_equal(tenant, "default");
    if (status && json_number(json_object_get(status, "counts"), "roles") == 0)
        print_line("%s cannot log in, since there are no roles yet: see 'rbacctl init'", name);
    else
        print_line(
            "%s cannot log in to this host. To allow that: rbacctl role assign operator %s%s%s",
            name, name, elsewhere ? " --tenant " : "", elsewhere ? tenant : "");
}

static void report_added(const json_t *user, bool has_password)
{
    CLEANUP(buffer_free) struct buffer roles = {0};
    const json_t *assignments = json_object_get(user, "assignments");
    const char *name = json_text(user, "name") ?: "", *tenant = "default";
    json_t *assignment;
    size_t i;

    json_array_foreach (assignments, i, assignment) {
        buffer_printf(&roles, "%s%s", i > 0 ? ", " : " ", json_text(assignment, "role") ?: "");
        tenant = json_text(assignment, "tenant") ?: tenant;
    }
    if (!text_equal(tenant, "default"))
        buffer_printf(&roles, " in %s", tenant);
    print_result(user, "Added user %s (uid %lld) with %s role%s%s.", name,
                 (long long)json_number(user, "uid"), roles.size > 0 ? "the" : "no",
                 json_array_size(assignments) > 1 ? "s" : "", roles.data ?: "");
    if (global_options.dry_run || global_options.json)
        return;
    if (!json_flag(user, "can_log_in") && !json_flag(user, "disabled"))
        advise_on_login(name);
    if (!has_password)
        print_line("%s has no password. To set one: rbacctl user passwd %s", name, name);
}

/* The daemon cannot see folders. A deleted namesake may have left a .profile in this one. */
static void warn_of_foreign_home(const json_t *user)
{
    const char *home = json_text(user, "home");
    struct stat status;

    if (home && lstat(home, &status) == 0 && status.st_uid != 0 &&
        status.st_uid != json_number(user, "uid"))
        print_note("Warning: %s exists already, and belongs to the uid %u. Move it away before the "
                   "first login, or whatever is in it will run as %s.",
                   home, status.st_uid, json_text(user, "name"));
}

static int run_add(const struct invocation *invocation, struct error *error)
{
    CLEANUP(free_secretp) char *password = NULL;
    CLEANUP(freep) char *name = NULL;
    json_auto_t *fields = request_fields(invocation), *user = NULL;

    if (json_flag(invocation->options, "no-role")) {
        if (json_object_get(fields, "roles"))
            return error_set(error, -EINVAL, "give either --role or --no-role, not both");
        json_object_set_new(fields, "roles", json_array());
    }

    int r = record_name(&user_noun, invocation->arguments[0], &name, error);
    if (r < 0)
        return r;
    json_set_text(fields, "name", name);

    /* A dry run, so that nobody types a password twice only to hear of a typo elsewhere. */
    if (isatty(STDIN_FILENO) && !global_options.dry_run)
        r = api_call("POST", "/v1/users?dry_run=true", fields, NULL, error);
    if (r == 0 && !json_flag(invocation->options, "no-password"))
        r = read_new_password(invocation, name, &password, error);
    if (r < 0)
        return r;
    json_set_text(fields, "password", password);
    r = api_call("POST", "/v1/users", fields, &user, error);
    if (r < 0)
        return r;
    report_added(user, password != NULL);
    warn_of_foreign_home(user);
    return 0;
}

/* On a host of a fleet, which can stop a user by itself while it cannot reach the others. */
static int set_stopped_here(const char *typed, bool stopped, json_t **ret, struct error *error)
{
    CLEANUP(freep) char *name = NULL;

    int r = record_name(&user_noun, typed, &name, error);
    if (r < 0)
        return r;

    CLEANUP(freep) char *path = api_path("/v1/fleet/stops/{}", name);
    return api_call(stopped ? "PUT" : "DELETE", path, NULL, ret, error);
}

static int set_disabled(const struct invocation *invocation, bool disabled, struct error *error)
{
    json_auto_t *fields = json_pack("{s:b}", "disabled", disabled), *user = NULL;
    const char *name = invocation->arguments[0];
    bool local = json_flag(invocation->options, "local");

    int r = local ? set_stopped_here(name, disabled, &user, error)
                  : record_call(&user_noun, "PATCH", name, fields, &user, error);
    if (r < 0)
        return r;
    print_result(user, "%s user %s%s.", disabled ? "Disabled" : "Enabled", name,
                 local ? " on this host only" : "");
    if (disabled)
        local_spellings_print(name);
    if (!disabled && json_flag(user, "upstream_disabled"))
        print_note("%s is still disabled by their directory; enable them there.", name);
    return 0;
}

static int run_enable(const struct invocation *invocation, struct error *error)
{
    return set_disabled(invocation, false, error);
}

static int run_disable(const struct invocation *invocation, struct error *error)
{
    const char *name = invocation->arguments[0];
    json_auto_t *user = NULL;

    if (!json_flag(invocation->options, "end-sessions"))
        return set_disabled(invocation, true, error);

    int r = record_call(&user_noun, "GET", name, NULL, &user, error);
    if (r == 0)
        r = confirm(error, "Disable %s and kill all that runs in their sessions?", name);
    if (r == 0)
        r = set_disabled(invocation, true, error);
    if (r < 0 || global_options.dry_run)
        return r;

    r = logind_end_sessions((uid_t)json_number(user, "uid"), error);
    if (r < 0) {
        error_prefix(error, "%s is disabled, but their sessions were not ended: ", name);
        return r;
    }
    print_line(r > 0 ? "Ended the sessions of %s." : "%s has no session on this host.", name);
    return 0;
}

static int run_delete(const struct invocation *invocation, struct error *error)
{
    const char *typed = invocation->arguments[0];
    CLEANUP(freep) char *name = NULL;
    json_auto_t *reply = NULL;

    int r = record_name(&user_noun, typed, &name, error);
    if (r == 0)
        r = confirm(error, "Delete user %s%s?", typed, user_noun.consequence);
    if (r == 0)
        r = record_call(&user_noun, "DELETE", name, NULL, &reply, error);
    if (r < 0)
        return r;
    local_remains_find(name, reply);
    print_result(reply, "Deleted user %s.", typed);
    local_remains_print(name, reply);
    return 0;
}

/* Asks no daemon: this is also the way back after the store is lost. */
static int run_release(const struct invocation *invocation, struct error *error)
{
    CLEANUP(nss_map_close) struct nss_map map = {0};
    CLEANUP(freep) char *name = NULL;
    struct nss_entry entry;

    if (geteuid() != 0)
        return error_set(error, -EACCES, "only root may release an account; use sudo");

    int r = record_name(&user_noun, invocation->arguments[0], &name, error);
    if (r < 0)
        return r;
    if (nss_map_open(&map, NULL) == 0 && nss_map_find_name(&map, NSS_USER, name, &entry) == 0)
        return error_set(error, -EBUSY,
                         "%s is still a user of pam-rbac; first run 'rbacctl user delete %s'", name,
                         name);

    r = confirm(error, "Let the local account %s log in with its old password and keys?", name);
    if (r == 0)
        r = local_account_release(name, error);
    if (r == 0)
        return error_set(error, -ENOENT, "no local account named '%s' was taken over", name);
    if (r < 0)
        return r;

    json_auto_t *result = json_pack("{ss}", "released", name);
    print_result(result, "Released %s: the local files decide on that name again.", name);
    return 0;
}

static int need_new_password(const struct account *account, char **ret, struct error *error)
{
    int r = read_new_password(account->invocation, account->name, ret, error);

    if (r >= 0 && !*ret)
        return error_set(error, -EINVAL, "no password was given, so nothing was changed%s",
                         isatty(STDIN_FILENO) ? "" : "; use a terminal or --password-stdin");
    return r;
}

static int change_own_password(struct account *account, struct error *error)
{
    CLEANUP(free_secretp) char *password = NULL;
    json_auto_t *body = json_object(), *reply = NULL;

    if (global_options.dry_run || global_options.force)
        return error_set(error, -EINVAL, "--dry-run and --force are for another user's password");

    int r = account_need_password(account, error);
    if (r >= 0)
        r = need_new_password(account, &password, error);
    if (r < 0)
        return r;
    json_set_text(body, "old_password", account->password);
    json_set_text(body, "new_password", password);
    r = api_call("POST", "/v1/auth/password", body, &reply, error);
    if (r < 0)
        return r;
    saved_tokens_forget(SAVED_ADMIN);
    print_result(reply, "Changed your password.");
    return 0;
}

static int run_passwd(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    CLEANUP(free_secretp) char *password = NULL;
    json_auto_t *fields = request_fields(invocation), *reply = NULL;
    bool removes = json_flag(invocation->options, "delete");

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r < 0)
        return r;
    if (account.own && !removes && json_object_size(fields) == 0)
        return change_own_password(&account, error);
    if (removes &&
        (json_object_size(fields) > 0 || json_flag(invocation->options, "password-stdin")))
        return error_set(error, -EINVAL, "--delete takes neither --must-change nor a password");

    CLEANUP(freep) char *path = api_path("/v1/users/{}/password", account.name);
    if (removes)
        r = confirm(error, "Remove the password of %s and end their sessions?", account.name);
    else if (isatty(STDIN_FILENO)) /* so that nobody types a password twice for a mistyped name */
        r = record_call(&user_noun, "GET", account.name, NULL, NULL, error);
    if (r >= 0 && !removes)
        r = need_new_password(&account, &password, error);
    json_set_text(fields, "password", password);
    if (r >= 0)
        r = api_call(removes ? "DELETE" : "PUT", path, fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "%s the password of %s, and ended their sessions.",
                 removes ? "Removed" : "Set", account.name);
    return 0;
}

static int run_unlock(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "user", invocation->arguments[0]);
    int r = api_call("POST", "/v1/unlock", fields, &reply, error);
    if (r < 0)
        return r;

    int64_t cleared = json_number(reply, "cleared");
    print_result(reply, "Cleared %lld failed attempt%s.", (long long)cleared, plural(cleared));
    if (json_flag(reply, "in_fleet"))
        print_line(
            "Each host of the fleet keeps its own counts, and only this one's were cleared.");
    return 0;
}

static int send_link(const struct invocation *invocation, bool create, json_t **ret,
                     struct error *error)
{
    CLEANUP(freep) char *path = api_path("/v1/users/{}/upstream", invocation->arguments[0]);
    json_auto_t *body = request_fields(invocation);

    json_set_text(body, "source", json_text(body, "subject") ? "oidc" : "ldap");
    json_object_set_new(body, "create", json_boolean(create));
    return api_call("PUT", path, body, ret, error);
}

static int run_declare(const struct invocation *invocation, struct error *error)
{
    json_auto_t *user = NULL;

    int r = send_link(invocation, true, &user, error);
    if (r >= 0)
        print_result(user, "Added %s, who signs in through OpenID Connect.",
                     json_text(user, "name"));
    return r;
}

static int run_link(const struct invocation *invocation, struct error *error)
{
    bool ldap = json_flag(invocation->options, "ldap");
    json_auto_t *user = NULL;

    if (ldap == (json_text(invocation->options, "oidc-subject") != NULL))
        return error_set(error, -EINVAL, "give either --ldap or --oidc-subject");

    int r = confirm(error, "Remove the password of %s, and end their sessions?",
                    invocation->arguments[0]);
    if (r >= 0)
        r = send_link(invocation, false, &user, error);
    if (r >= 0)
        print_result(user, "%s now signs in through %s.", json_text(user, "name"),
                     ldap ? "LDAP" : "OpenID Connect");
    return r;
}

static int run_unlink(const struct invocation *invocation, struct error *error)
{
    CLEANUP(freep) char *path = api_path("/v1/users/{}/upstream", invocation->arguments[0]);
    json_auto_t *user = NULL;

    int r = confirm(error, "Take the mapped roles and groups from %s, and end their sessions?",
                    invocation->arguments[0]);
    if (r >= 0)
        r = api_call("DELETE", path, NULL, &user, error);
    if (r < 0)
        return r;

    const char *name = json_text(user, "name");
    print_result(user, "%s is a local user%s.", name,
                 json_flag(user, "disabled") ? ", and is disabled" : "");
    if (!json_flag(user, "has_password"))
        print_line("To give them a password: rbacctl user passwd %s", name);
    return 0;
}

#define DAYS(name, member, text)                             \
    {                                                        \
        name, OPTION_NUMBER, "DAYS", text, .field = (member) \
    }
#define PROFILE_OPTIONS                                                                            \
    {"full-name", OPTION_TEXT, "TEXT", "Full name", .field = "full_name"},                         \
        {"email", OPTION_TEXT, "ADDRESS", "E-mail address, also good for API sign-in",             \
         .field = "email"},                                                                        \
        {"shell", OPTION_TEXT, "FILE", "Login shell", .field = "shell"},                           \
        {"home", OPTION_TEXT, "DIR", "Home directory; no file is moved", .field = "home"},         \
        {"expires", OPTION_TIME, "TIME", "When the account ends, or 'never'", .field = "expires"}, \
        {"must-change-password", OPTION_SWITCH, .help = "Demand a new password at the next login", \
         .field = "must_change_password"},                                                         \
        {"protected", OPTION_SWITCH, .help = "Let only root change the account (root only)",       \
         .field = "protected"},                                                                    \
        DAYS("password-min-days", "password_min_days", "Least time between two password changes"), \
        DAYS("password-max-days", "password_max_days", "Demand a new password after this long"),   \
        DAYS("password-warn-days", "password_warn_days", "Warn this long before that"),            \
        DAYS("password-inactive-days", "password_inactive_days",                                   \
             "Refuse logins this long after that")
#define OPTION_LOCAL                                                 \
    {                                                                \
        "local", OPTION_FLAG, .help = "On this host of a fleet only" \
    }
#define OPTION_SUBJECT                                                                       \
    {                                                                                        \
        "oidc-subject", OPTION_TEXT, "SUB", "Who they are at the provider: the claim 'sub'", \
            .field = "subject"                                                               \
    }

const struct command user_commands[] = {
    {
        .name = "user add",
        .arguments = "NAME",
        .summary = "Add a user",
        .details = "Without --role the user gets observer, which cannot log in. On a terminal the "
                   "password is asked for, and an empty answer sets none. With no terminal and no "
                   "--password-stdin the user has no password.",
        .examples = "rbacctl user add alice --role operator --full-name 'Alice Ash'\n"
                    "rbacctl user add bob --role operator --password-stdin <bob.password",
        .options = OPTIONS(
            {"role", OPTION_WORDS, "ROLE", "Assign this role", .field = "roles"},
            {"no-role", OPTION_FLAG, .help = "Assign no role, not even observer"},
            OPTION_TENANT("Where to assign the roles"),
            {"group", OPTION_WORDS, "GROUP", "Add them to this group", .field = "groups"},
            {"uid", OPTION_NUMBER, "N", "Take this ID instead of the next (root only)",
             .field = "uid"},
            OPTION_PASSWORD_STDIN, {"no-password", OPTION_FLAG, .help = "Set no password"},
            {"disabled", OPTION_FLAG, .help = "Add the account disabled", .field = "disabled"},
            PROFILE_OPTIONS),
        .run = run_add,
        .writes = true,
    },
    {
        .name = "user show",
        .arguments = "USER",
        .summary = "Show a user, their roles and whether they can log in",
        .run = record_show,
        .data = &user_noun,
    },
    {
        .name = "user list",
        .summary = "List users",
        .details = "ROLES are those assigned in this host's tenant; 'assignment list' has all.",
        .options = OPTIONS(
            {"disabled", OPTION_SWITCH, .help = "Only disabled users, or only the others",
             .field = "disabled"},
            {"group", OPTION_TEXT, "GROUP", "Only this group's members", .field = "groups"},
            {"source", OPTION_TEXT, "ldap|oidc", "Only users from there", .field = "source"}),
        .run = record_list,
        .data = &user_noun,
    },
    {
        .name = "user set",
        .arguments = "USER",
        .summary = "Change a user's profile, expiry or password ageing",
        .details = "An empty text, or 0 days, unsets a field.",
        .examples = "rbacctl user set alice --expires 2031-06-30 --shell /bin/zsh",
        .options = OPTIONS(PROFILE_OPTIONS),
        .run = record_set,
        .data = &user_noun,
        .writes = true,
    },
    {
        .name = "user disable",
        .arguments = "USER",
        .summary = "Refuse a user's logins and revoke their tokens",
        .details = "The name and ID still resolve. Programs that already run go on, unless "
                   "--end-sessions is given.",
        .options = OPTIONS(
            {"end-sessions", OPTION_FLAG, .help = "Also end their logind sessions on this host"},
            OPTION_LOCAL),
        .run = run_disable,
        .writes = true,
    },
    {
        .name = "user enable",
        .arguments = "USER",
        .summary = "Let a disabled user back in",
        .options = OPTIONS(OPTION_LOCAL),
        .run = run_enable,
        .writes = true,
    },
    {
        .name = "user delete",
        .arguments = "USER",
        .summary = "Delete a user with their roles, rules and sessions",
        .details = "The ID is never given out again. The home directory stays. So do an entry in "
                   "/etc/passwd, whose logins are refused from now on, and lines in /etc/group; "
                   "the command names them.",
        .run = run_delete,
        .data = &user_noun,
        .writes = true,
    },
    {
        .name = "user release",
        .arguments = "NAME",
        .summary = "Hand an imported account back to the local files",
        .details = "A local account that the store took over stays closed after its user is "
                   "deleted or the store is lost. This lets its entry in /etc/shadow, its keys and "
                   "its local groups count again, on this host. Only root may run it, and it needs "
                   "no daemon.",
        .examples = "rbacctl user delete lena && rbacctl user release lena",
        .run = run_release,
        .writes = true,
    },
    {
        .name = "user passwd",
        .arguments = "[USER]",
        .summary = "Change your password, or reset another user's",
        .details = "A reset ends all the user's sessions. For your own password, --password-stdin "
                   "reads two lines: the old one, then the new.",
        .examples = "rbacctl user passwd alice --must-change",
        .options = OPTIONS(OPTION_PASSWORD_STDIN,
                           {"must-change", OPTION_FLAG,
                            .help = "Demand a new one at the next login", .field = "must_change"},
                           {"delete", OPTION_FLAG, .help = "Leave the account without a password"}),
        .run = run_passwd,
        .writes = true,
    },
    {
        .name = "user unlock",
        .arguments = "[USER]",
        .summary = "Clear the failed attempts of a user or a source",
        .examples = "rbacctl user unlock alice\nrbacctl user unlock --source 192.0.2.7",
        .options = OPTIONS(
            {"source", OPTION_TEXT, "ADDRESS", "An address, uid:N or tty:NAME", .field = "source"}),
        .run = run_unlock,
    },
    {
        .name = "user add",
        .selected_by = "oidc-subject",
        .arguments = "NAME",
        .summary = "Declare a user of the OpenID provider, so that sshd knows them",
        .details =
            "They have no password, and get their roles from [oidc.roles] when they sign in.",
        .examples = "rbacctl user add alice --oidc-subject 5f0c9a1e-7b52-4c0e-9d3a-2b8e6f41c7d9",
        .options = OPTIONS(OPTION_SUBJECT),
        .run = run_declare,
        .writes = true,
    },
    {
        .name = "user link",
        .arguments = "USER",
        .summary = "Hand a user's sign-in over to LDAP or OpenID Connect",
        .details =
            "The account keeps its uid, keys and roles, and loses its password and sessions. "
            "With --ldap it goes to the entry of the same name.",
        .examples = "rbacctl user link alice --ldap",
        .options = OPTIONS({"ldap", OPTION_FLAG, .help = "Link to the directory"}, OPTION_SUBJECT),
        .run = run_link,
        .writes = true,
    },
    {
        .name = "user unlink",
        .arguments = "USER",
        .summary = "Make a user of LDAP or OpenID Connect a local one",
        .run = run_unlink,
        .writes = true,
    },
    {0},
};
