/* rbacctl: the admin command, a client of the HTTP API. */
#include <locale.h>

#include "common/text.h"
#include "tools/base/options.h"
#include "tools/cli/catalog.h"
#include "tools/cli/command_line.h"
#include "tools/cli/completion.h"
#include "tools/cli/help.h"
#include "tools/client/http.h"
#include "tools/output/output.h"

static enum exit_status status_of(int code)
{
    switch (-code) {
    case EACCES:
    case ENOKEY:
    case EAGAIN:
    case ECANCELED:
        return STATUS_DENIED;
    case EINVAL:
    case E2BIG:
        return STATUS_BAD_INPUT;
    case ENOENT:
    case EEXIST:
    case EBUSY:
        return STATUS_NOT_FOUND;
    default:
        return STATUS_FAILED;
    }
}

static const char *usual_run_dir(void)
{
    const char *from_environment = secure_getenv("RBAC_RUN_DIR");

    return from_environment && *from_environment ? from_environment : RBAC_DEFAULT_RUN_DIR;
}

static void set_global_options(const struct invocation *invocation)
{
    const json_t *options = invocation->options;

    global_options = (struct global_options){
        .run_dir = json_text(options, "run-dir") ?: usual_run_dir(),
        .timeout = json_number(options, "timeout"),
        .json = json_flag(options, "json"),
        .yes = json_flag(options, "yes"),
        .dry_run = invocation->command->writes && json_flag(options, "dry-run"),
        .force = invocation->command->writes && json_flag(options, "force"),
    };
}

static int show_help(const struct command_line *line)
{
    bool asked = json_flag(line->invocation.options, "help");
    FILE *out = asked ? stdout : stderr;

    if (line->invocation.command)
        help_command(out, line->invocation.command);
    else if (line->noun)
        help_noun(out, line->noun);
    else
        help_overview(out);
    return asked ? STATUS_DONE : STATUS_BAD_INPUT;
}

static int run(const char *const *words, struct error *error)
{
    CLEANUP(command_line_free) struct command_line line = {0};
    const struct invocation *invocation = &line.invocation;

    if (text_equal(*words, COMPLETION_COMMAND)) {
        global_options.run_dir = usual_run_dir();
        complete(words + 1);
        return 0;
    }

    int r = command_line_parse(words, &line, error);
    if (r < 0)
        return r;
    if (json_flag(invocation->options, "version")) {
        puts("rbacctl (" PACKAGE_NAME ") " PACKAGE_VERSION);
        return 0;
    }
    if (!invocation->command || json_flag(invocation->options, "help"))
        return show_help(&line);

    r = command_line_check(&line, error);
    if (r < 0)
        return r;
    set_global_options(invocation);
    return invocation->command->run(invocation, error);
}

int main(int argc, char **argv)
{
    struct error error = {0};

    if (argc < 1)
        return STATUS_BAD_INPUT;
    json_setup();
    /* Only for the width of characters; all text is UTF-8 whatever the user's locale. */
    setlocale(LC_CTYPE, "C.UTF-8");

    int r = run((const char *const *)argv + 1, &error);
    http_close();
    if (r >= 0 && (fflush(stdout) != 0 || ferror(stdout)))
        r = error_set(&error, -EIO, "cannot write the output: %m");
    if (r < 0)
        print_note("rbacctl: %s", error.message);
    return r < 0 ? (int)status_of(r) : r;
}
