/* Checks of how this host is wired. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/doctor/shared/checks.h"
#include "tools/output/output.h"

static const struct check {
    const char *name;
    void (*examine)(struct examination *exam);
    bool needs_daemon;
} checks[] = {
    {"settings", .examine = examine_settings},
    {"daemon", .examine = examine_daemon},
    {"files", .examine = examine_files},
    {"nsswitch", .examine = examine_nsswitch},
    {"nscd", .examine = examine_nscd},
    {"accounts", .examine = examine_accounts},
    {"takeovers", .examine = examine_takeovers},
    {"pam", .examine = examine_pam},
    {"sshd", .examine = examine_sshd},
    {"sudo", .examine = examine_sudo},
    {"emergency", .examine = examine_emergency},
    {"fleet", .examine = examine_fleet, .needs_daemon = true},
    {"directory", .examine = examine_directory, .needs_daemon = true},
};

static void print_finding(const json_t *finding)
{
    print_line("%-8s %-10s %s", json_text(finding, "level"), json_text(finding, "check"),
               json_text(finding, "message"));
    if (json_text(finding, "fix"))
        print_line("%-8s %-10s fix: %s", "", "", json_text(finding, "fix"));
}

static void print_summary(const struct examination *exam)
{
    json_auto_t *report = json_pack("{sOsisi}", "findings", exam->findings, "errors",
                                    (int)exam->errors, "warnings", (int)exam->warnings);

    print_result(report, "%u error%s, %u warning%s.", exam->errors, plural(exam->errors),
                 exam->warnings, plural(exam->warnings));
}

static int run_doctor(const struct invocation *invocation, struct error *error)
{
    json_auto_t *findings = json_array();
    struct examination exam = {
        .findings = findings,
        .config_file = json_text(invocation->options, "config") ?: RBAC_CONFIG_FILE,
    };
    size_t printed = 0;

    (void)error;
    for (const struct check *check = checks; check < checks + ARRAY_SIZE(checks); check++) {
        exam.check = check->name;
        if (exam.status || !check->needs_daemon)
            check->examine(&exam);
        while (printed < json_array_size(findings))
            print_finding(json_array_get(findings, printed++));
    }
    print_summary(&exam);

    json_auto_t *status = exam.status;
    return !status ? STATUS_FAILED : exam.errors > 0 ? STATUS_DENIED : STATUS_DONE;
}

const struct command doctor_commands[] = {
    {
        .name = "doctor",
        .summary = "Check how this host is set up, and print the fix for each fault",
        .details = "Looks at the settings, the daemon, file modes, nsswitch.conf, nscd, clashes "
                   "with local accounts, the PAM stacks, sshd's settings, sudoers and whether a "
                   "local account can become root in an emergency, and tests the "
                   "directory and the fleet if there is one. It changes nothing.\n"
                   "The exit status is 0 if there are warnings at most, 1 if there is an error, "
                   "and 4 if the daemon does not answer.",
        .examples = "sudo rbacctl doctor",
        .options = OPTIONS({"config", OPTION_TEXT, "FILE",
                            .help = "The settings file, if the daemon was given another"}),
        .run = run_doctor,
    },
    {0},
};
