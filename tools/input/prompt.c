#include "tools/input/prompt.h"

#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <strings.h>
#include <termios.h>

#include "common/file.h"
#include "common/text.h"
#include "tools/base/options.h"

#define LONGEST_ANSWER 8192 /* well past the daemon's limit, which is the one to be told about */

static const int ending_signals[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGTSTP};
static volatile sig_atomic_t caught_signal;

static int open_terminal(void)
{
    return open("/dev/tty", O_RDWR | O_NOCTTY | O_CLOEXEC);
}

bool terminal_available(void)
{
    CLEANUP(closep) int fd = open_terminal();

    return fd >= 0 || isatty(STDIN_FILENO);
}

static int read_line(int fd, char **ret, struct error *error)
{
    CLEANUP(buffer_free) struct buffer line = {0};
    ssize_t got;
    char byte;

    while ((got = read(fd, &byte, 1)) == 1 && byte != '\n') {
        if (line.size == LONGEST_ANSWER)
            return error_set(error, -E2BIG, "the line is longer than %d bytes", LONGEST_ANSWER);
        buffer_append(&line, &byte, 1);
    }
    if (got < 0 || (got == 0 && line.size == 0))
        return error_set(error, -ECANCELED, "no answer was given; nothing was changed");
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.data[--line.size] = '\0';

    json_auto_t *as_text = json_string(buffer_bytes(&line).data);
    if (!as_text || json_string_length(as_text) != line.size)
        return error_set(error, -EINVAL, "the input is not UTF-8 text");
    *ret = buffer_take(&line);
    return 0;
}

static void note_signal(int number)
{
    caught_signal = number;
}

/* A signal takes effect only once the echo is back on. */
static int ask_unseen(int fd, const char *question, char **ret, struct error *error)
{
    struct sigaction catching = {.sa_handler = note_signal}, previous[ARRAY_SIZE(ending_signals)];
    struct termios normal;

    if (tcgetattr(fd, &normal) < 0)
        return error_set(error, -EIO, "cannot use the terminal: %m");

    struct termios silent = normal;
    silent.c_lflag &= ~(tcflag_t)ECHO;
    caught_signal = 0;
    for (size_t i = 0; i < ARRAY_SIZE(ending_signals); i++)
        sigaction(ending_signals[i], &catching, &previous[i]);
    tcsetattr(fd, TCSANOW, &silent);
    fd_write_all(fd, question, strlen(question));

    int r = read_line(fd, ret, error);

    tcsetattr(fd, TCSANOW, &normal);
    fd_write_all(fd, "\n", 1);
    for (size_t i = 0; i < ARRAY_SIZE(ending_signals); i++)
        sigaction(ending_signals[i], &previous[i], NULL);
    if (caught_signal)
        raise(caught_signal);
    return r;
}

static int ask(const char *question, bool secret, char **ret, struct error *error)
{
    CLEANUP(freep) char *shown = text_escape(question);
    CLEANUP(closep) int terminal = open_terminal();
    /* `su -c` leaves a terminal on stdin, but no controlling one. */
    int fd = terminal >= 0 ? terminal : STDIN_FILENO, r;

    if (!isatty(fd))
        return error_set(error, -EINVAL, "there is no terminal to ask on; use --password-stdin");
    fflush(stdout);
    if (!secret) {
        fd_write_all(fd, shown, strlen(shown));
        return read_line(fd, ret, error);
    }
    do
        r = ask_unseen(fd, shown, ret, error);
    while (r == -ECANCELED && caught_signal == SIGTSTP);
    return r;
}

int prompt_secret(const char *question, char **ret, struct error *error)
{
    return ask(question, true, ret, error);
}

int prompt_line(const char *question, char **ret, struct error *error)
{
    return ask(question, false, ret, error);
}

int read_secret_line(char **ret, struct error *error)
{
    CLEANUP(free_secretp) char *line = NULL;

    int r = isatty(STDIN_FILENO) ? prompt_secret("Password: ", &line, error)
                                 : read_line(STDIN_FILENO, &line, error);
    if (r == -ECANCELED || (r == 0 && !*line))
        return error_set(error, -EINVAL, "expected a password on standard input, but it is empty");
    if (r == 0)
        *ret = xstrdup(text_after(line, "\xef\xbb\xbf") ?: line);
    return r;
}

int read_new_password(const struct invocation *invocation, const char *user, char **ret,
                      struct error *error)
{
    CLEANUP(free_secretp) char *first = NULL;
    CLEANUP(free_secretp) char *second = NULL;
    CLEANUP(freep) char *question = xasprintf("New password for %s: ", user);

    *ret = NULL;
    if (json_flag(invocation->options, "password-stdin"))
        return read_secret_line(ret, error);
    if (!isatty(STDIN_FILENO))
        return 0;

    int r = prompt_secret(question, &first, error);
    if (r < 0 || !*first)
        return r;
    r = prompt_secret("Retype the password: ", &second, error);
    if (r < 0)
        return r;
    if (!text_equal(first, second))
        return error_set(error, -EINVAL, "the passwords do not match; nothing was changed");
    *ret = TAKE(first);
    return 0;
}

bool confirm_would_ask(void)
{
    return !global_options.yes && !global_options.dry_run && isatty(STDIN_FILENO);
}

int confirm(struct error *error, const char *format, ...)
{
    CLEANUP(freep) char *answer = NULL;
    char text[512];
    va_list arguments;

    if (!confirm_would_ask())
        return 0;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    CLEANUP(freep) char *question = xasprintf("%s [y/N] ", text);
    if (prompt_line(question, &answer, error) == 0 &&
        (strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0))
        return 0;
    return error_set(error, -ECANCELED, "cancelled; nothing was changed");
}
