#include "tools/client/oidc_sign_in.h"

#include <fcntl.h>
#include <spawn.h>

#include "common/settings/oidc.h"
#include "common/text.h"
#include "tools/client/oidc_callback.h"
#include "tools/client/request.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

#define CODE_TRIES 3

static void open_browser(const char *url)
{
    bool display = getenv("DISPLAY") || getenv("WAYLAND_DISPLAY");
    posix_spawn_file_actions_t quiet;
    char opener[] = "xdg-open";
    pid_t child;

    if (!display || geteuid() == 0 || check_secure_url(url))
        return;
    posix_spawn_file_actions_init(&quiet);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        posix_spawn_file_actions_addopen(&quiet, fd, "/dev/null", O_RDWR, 0);
    posix_spawnp(&child, opener, &quiet, NULL, (char *[]){opener, (char *)url, NULL}, environ);
    posix_spawn_file_actions_destroy(&quiet);
}

static int go_by_browser(enum oidc_way way, json_t *request, json_t *outcome, struct error *error)
{
    CLEANUP(callback_closep) struct callback *callback = NULL;
    json_auto_t *provider = NULL, *begun = NULL, *query = NULL;

    int r = request_anonymously("GET", "/v1/auth/oidc", NULL, &provider, error);
    if (r >= 0)
        r = callback_open(json_text(provider, "cli_redirect_uri") ?: "", &callback, error);
    if (r < 0)
        return r;
    json_set_text(request, "redirect_uri", callback_uri(callback));
    r = request_anonymously("POST", "/v1/auth/oidc/begin", request, &begun, error);
    if (r < 0)
        return r;

    const char *url = json_text(begun, "url") ?: "";
    print_note("To sign in, open this in a browser:");
    print_note("  %s", url);
    print_note("A browser on another machine ends on a page that does not load: paste that page's "
               "address here.");
    if (way == OIDC_OPEN_BROWSER)
        open_browser(url);

    r = callback_wait(callback, json_text(begun, "state") ?: "", json_number(begun, "expires_in"),
                      &query, error);
    static const char *const passed_on[] = {"state", "code", "iss", "error", "error_description"};
    for (size_t i = 0; i < ARRAY_SIZE(passed_on); i++)
        json_set_text(outcome, passed_on[i], json_text(query, passed_on[i]));
    return r;
}

static int go_by_device(const json_t *request, json_t *outcome, struct error *error)
{
    json_auto_t *begun = NULL;

    int r = request_anonymously("POST", "/v1/auth/oidc/device", request, &begun, error);
    if (r < 0)
        return r;
    print_note("To sign in, open %s and use the code %s", json_text(begun, "url"),
               json_text(begun, "user_code"));
    json_set_text(outcome, "state", json_text(begun, "state"));
    return 0;
}

static bool wants_code(const struct error *error)
{
    return text_equal(error->reason, "code_required") || text_equal(error->reason, "invalid_code");
}

static int finish(json_t *outcome, json_t **ret, struct error *error)
{
    for (int tries = 0;;) {
        CLEANUP(free_secretp) char *code = NULL;
        json_auto_t *reply = NULL;

        int r = request_anonymously("POST", "/v1/auth/oidc/finish", outcome, &reply, error);
        if (r >= 0 && json_flag(reply, "pending"))
            continue;
        if (r >= 0)
            *ret = TAKE(reply);
        if (r >= 0 || !wants_code(error) || !terminal_available() || tries++ == CODE_TRIES)
            return r;

        r = prompt_secret("Verification code: ", &code, error);
        if (r < 0)
            return r;
        json_set_text(outcome, "totp", code);
    }
}

int oidc_sign_in(enum oidc_way way, const char *audience, json_t **ret, struct error *error)
{
    json_auto_t *request = json_object(), *outcome = json_object();

    json_set_text(request, "audience", audience);
    int r = way == OIDC_DEVICE ? go_by_device(request, outcome, error)
                               : go_by_browser(way, request, outcome, error);
    return r < 0 ? r : finish(outcome, ret, error);
}
