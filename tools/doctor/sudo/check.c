/*
 * A sudoers rule can ask for a permission only by naming a PAM service that does, as the example
 * sudoers-permission shows. Wherever that name is lost, the grant stays and a deny does not hold.
 */
#include <pwd.h>
#include <sys/stat.h>

#include "tools/doctor/pam/stack.h"
#include "tools/doctor/shared/checks.h"
#include "tools/doctor/shared/program.h"
#include "tools/doctor/sudo/sudoers.h"

#define SUDOERS_OF_RS "/etc/sudoers-rs"

static bool requires_permission(const struct sudoers_default *rule)
{
    CLEANUP(pam_stack_free) struct pam_stack stack = {0};

    return (text_equal(rule->option, "pam_service") ||
            text_equal(rule->option, "pam_login_service")) &&
           pam_stack_read(rule->value, "account", &stack) == 0 && pam_stack_find_permission(&stack);
}

static bool is_sudo_rs(const char *program)
{
    CLEANUP(freep) char *version = program_output((const char *[]){program, "--version", NULL});

    return version && text_after(version, "sudo-rs");
}

/* One that is installed beside sudo counts too: any user can call it by its own name. */
static const char *find_sudo_rs(void)
{
    static const char *const usual[] = {"sudo", "/usr/local/bin/sudo", "/usr/bin/sudo"};
    static const char *const beside[] = {"/usr/bin/sudo-rs", "/usr/lib/cargo/bin/sudo"};
    struct stat file;

    for (size_t i = 0; i < ARRAY_SIZE(usual); i++)
        if (is_sudo_rs(usual[i]))
            return usual[i];
    for (size_t i = 0; i < ARRAY_SIZE(beside); i++)
        if (stat(beside[i], &file) == 0 && (file.st_mode & S_ISUID) && is_sudo_rs(beside[i]))
            return beside[i];
    return NULL;
}

/* One line usually sets both pam_service and pam_login_service. */
static bool same_line(const struct sudoers_default *one, const struct sudoers_default *other)
{
    return one && one->line == other->line && text_equal(one->file, other->file);
}

static void examine_sudo_rs(struct examination *exam, const char *program)
{
    CLEANUP(sudoers_free) struct sudoers sudoers = {0};
    const struct sudoers_default *reported = NULL;

    sudoers_read(access(SUDOERS_OF_RS, F_OK) == 0 ? SUDOERS_OF_RS : SUDOERS, &sudoers);
    for (size_t i = 0; i < sudoers.defaults.count; i++) {
        const struct sudoers_default *rule = &sudoers.defaults.items[i];
        if (same_line(reported, rule) || !requires_permission(rule))
            continue;

        CLEANUP(freep) char *file = shell_word(rule->file);
        CLEANUP(freep)
        char *fix = xasprintf("replace sudo-rs with the original sudo, or take the grant out with: "
                              "visudo -f %s",
                              file);
        found_error(exam, fix,
                    "%s is sudo-rs, which ignores %s=%s (%s:%u) but keeps the grant, so it gives "
                    "root to users whom the policy denies",
                    program, rule->option, rule->value, rule->file, rule->line);
        reported = rule;
    }
}

/* The rule that gives this user the option that `rule` sets. */
static const struct sudoers_default *winner(const struct sudoers *sudoers,
                                            const struct sudoers_default *rule,
                                            const struct unix_user *user)
{
    const struct sudoers_default *last = NULL;

    for (size_t i = 0; i < sudoers->defaults.count; i++) {
        const struct sudoers_default *other = &sudoers->defaults.items[i];

        if (text_equal(other->option, rule->option) && sudoers_list_holds(&other->users, user) &&
            (!last || other->for_commands >= last->for_commands))
            last = other;
    }
    return last;
}

static void list_affected(const struct sudoers *sudoers, const struct sudoers_default *rule,
                          const struct sudoers_default *later, struct name_list *ret)
{
    json_auto_t *names = json_array();

    setpwent();
    for (const struct passwd *account; (account = getpwent());)
        json_array_append_new(names, json_string_escaped(account->pw_name));
    endpwent();
    for (size_t i = 0; i < json_array_size(names); i++) {
        CLEANUP(unix_user_free) struct unix_user user = {0};

        if (unix_user_find(json_string_value(json_array_get(names, i)), &user) == 0 &&
            sudoers_list_holds(&rule->users, &user) && winner(sudoers, rule, &user) == later)
            name_list_add(ret, user.name);
    }
}

static bool report_override(struct examination *exam, const struct sudoers *sudoers,
                            const struct sudoers_default *rule, const struct sudoers_default *later)
{
    CLEANUP(name_list_free) struct name_list users = {0};

    list_affected(sudoers, rule, later, &users);
    if (users.count == 0 && !sudoers_lists_may_overlap(&rule->users, &later->users))
        return false;

    CLEANUP(freep) char *file = shell_word(later->file);
    CLEANUP(freep)
    char *fix = xasprintf("keep only one of the two rules with its grant, since sudo picks the "
                          "service by user and not by command: visudo -f %s",
                          file);
    (users.count > 0 ? found_error : found_warning)(
        exam, fix,
        "%s=%s (%s:%u) overrides %s=%s (%s:%u), so sudo never asks for the latter's permission "
        "for %s",
        later->option, later->value, later->file, later->line, rule->option, rule->value,
        rule->file, rule->line, users.text.data ?: "whoever comes under both");
    return true;
}

static bool overrides(const struct sudoers_default *later, const struct sudoers_default *rule)
{
    return text_equal(later->option, rule->option) && !text_equal(later->value, rule->value) &&
           (later->for_commands == rule->for_commands ? later > rule : later->for_commands);
}

static void examine_rules(struct examination *exam, const struct sudoers *sudoers)
{
    const struct sudoers_default *rules = sudoers->defaults.items, *reported = NULL;

    for (size_t i = 0; i < sudoers->defaults.count; i++) {
        if (text_equal(rules[i].option, "!pam_acct_mgmt"))
            found_error(exam, "take that option out with visudo",
                        "!pam_acct_mgmt (%s:%u) makes sudo skip the account check, so it serves "
                        "users whom the policy denies",
                        rules[i].file, rules[i].line);
        if (same_line(reported, &rules[i]) || !requires_permission(&rules[i]))
            continue;
        for (size_t j = 0; j < sudoers->defaults.count; j++)
            if (overrides(&rules[j], &rules[i]) &&
                report_override(exam, sudoers, &rules[i], &rules[j]))
                reported = &rules[i];
    }
}

void examine_sudo(struct examination *exam)
{
    CLEANUP(sudoers_free) struct sudoers sudoers = {0};

    if (access(SUDOERS, F_OK) < 0 && access(SUDOERS_OF_RS, F_OK) < 0) {
        found_ok(exam, "sudo is not installed");
        return;
    }
    int r = sudoers_read(access(SUDOERS, F_OK) == 0 ? SUDOERS : SUDOERS_OF_RS, &sudoers);
    if (r < 0) {
        found_warning(exam, r == -EACCES ? AS_ROOT : "visudo -c",
                      "could not tell whether sudo follows the policy: cannot read sudoers: %s",
                      strerror(-r));
        return;
    }

    const char *sudo_rs = find_sudo_rs();
    if (sudo_rs)
        examine_sudo_rs(exam, sudo_rs);
    examine_rules(exam, &sudoers);
    if (!has_findings(exam))
        found_ok(exam, "no rule in sudoers loses its check of a permission");
}
