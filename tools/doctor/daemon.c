/* The settings file, and whether the daemon answers on both sockets. */

#include "common/settings/daemon.h"
#include "common/settings/settings.h"
#include "common/text.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/doctor/shared/checks.h"
#include "tools/input/input.h"
#include "tools/output/output.h"

#define STATUS_TIMEOUT 5

void examine_settings(struct examination *exam)
{
    bool is_default = text_equal(exam->config_file, RBAC_CONFIG_FILE);
    struct error error;

    int r = settings_load(is_default ? NULL : exam->config_file, &error);
    if (r == -EACCES) {
        found_warning(exam, AS_ROOT, "%s", error.message);
        return;
    }
    if (r < 0) {
        found_error(exam, "correct that, then: " RESTART_DAEMON, "the daemon would not start: %s",
                    error.message);
        return;
    }

    CLEANUP(freep) char *map = xasprintf("%s/nss.map", daemon_settings.state_dir);
    if (!text_equal(daemon_settings.state_dir, RBAC_DEFAULT_STATE_DIR) &&
        !same_file(map, RBAC_DEFAULT_STATE_DIR "/nss.map")) {
        CLEANUP(freep) char *word = shell_word(daemon_settings.state_dir);
        CLEANUP(freep) char *fix = xasprintf("ln -sT %s " RBAC_DEFAULT_STATE_DIR, word);
        found_warning(exam, fix, "state_dir is moved, but NSS reads " RBAC_DEFAULT_STATE_DIR);
    }
    if (!text_equal(daemon_settings.run_dir, global_options.run_dir)) {
        CLEANUP(freep) char *word = shell_word(daemon_settings.run_dir);
        CLEANUP(freep)
        char *fix = xasprintf("give rbacctl --run-dir %s and pam_rbac.so run_dir=%s", word,
                              daemon_settings.run_dir);
        found_warning(exam, fix, "the daemon's sockets are in %s, not in %s",
                      daemon_settings.run_dir, global_options.run_dir);
    }
    if (!has_findings(exam))
        found_ok(exam, access(exam->config_file, F_OK) == 0 ? "%s is valid" : "%s is not needed",
                 exam->config_file);
}

static void examine_status(struct examination *exam, const json_t *status)
{
    const json_t *warnings = json_object_get(status, "warnings");
    const char *version = json_text(status, "version") ?: "unknown";
    json_int_t users = json_number(json_object_get(status, "counts"), "users");

    if (!text_equal(version, PACKAGE_VERSION))
        found_warning(exam, RESTART_DAEMON,
                      "the daemon is version %s, but rbacctl is " PACKAGE_VERSION, version);
    if (users == 0 && !json_flag(status, "initialized"))
        found_warning(exam, "rbacctl init --admin NAME", "there is no user yet");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        found_warning(exam, "see what led to it: journalctl -u rbac-authd -u rbac-bridge", "%s",
                      json_string_value(json_array_get(warnings, i)) ?: "");
    if (!has_findings(exam))
        found_ok(exam, "rbac-authd %s answers, and holds %lld user%s", version, users,
                 plural(users));
}

void examine_daemon(struct examination *exam)
{
    struct api_request request = {
        .path = "/v1/status", .anonymous = true, .timeout = STATUS_TIMEOUT};
    CLEANUP(freep) char *pam_socket = xasprintf("%s/authd.sock", global_options.run_dir);
    struct error error;

    int r = api_send(&request, &exam->status, &error);
    if (r < 0) {
        found_error(exam, RESTART_DAEMON " || journalctl -u rbac-authd",
                    "the daemon %s at %s/api.sock, so its users cannot log in",
                    r == -ECONNREFUSED ? "cannot be reached" : "does not answer",
                    global_options.run_dir);
        return;
    }
    if (!socket_listens(pam_socket))
        found_error(exam, "systemctl restart rbac-authd.socket rbac-authd",
                    "PAM cannot connect to %s", pam_socket);
    examine_status(exam, exam->status);
}
