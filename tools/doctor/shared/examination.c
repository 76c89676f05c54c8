#include "tools/doctor/shared/examination.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "common/text.h"

#define MAX_LISTED 10

PRINTF_LIKE(4, 0)
static void add(struct examination *exam, const char *level, const char *fix, const char *format,
                va_list arguments)
{
    json_t *finding = json_object();
    char message[1024];

    vsnprintf(message, sizeof(message), format, arguments);
    json_set_text(finding, "check", exam->check);
    json_set_text(finding, "level", level);
    json_set_text(finding, "message", message);
    json_set_text(finding, "fix", fix);
    json_array_append_new(exam->findings, finding);
}

void found_ok(struct examination *exam, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(exam, "ok", NULL, format, arguments);
    va_end(arguments);
}

void found_warning(struct examination *exam, const char *fix, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(exam, "warning", fix, format, arguments);
    va_end(arguments);
    exam->warnings++;
}

void found_error(struct examination *exam, const char *fix, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(exam, "error", fix, format, arguments);
    va_end(arguments);
    exam->errors++;
}

bool has_findings(const struct examination *exam)
{
    const json_t *last = json_array_get(exam->findings, json_array_size(exam->findings) - 1);

    return text_equal(json_text(last, "check"), exam->check);
}

char *shell_word(const char *text)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-";
    struct buffer word = {0};

    if (*text && text[strspn(text, plain)] == '\0')
        return xstrdup(text);

    /* Output spells a control character as \xNN, which names another file in plain quotes. */
    bool printable = text_is_printable(text);
    buffer_printf(&word, printable ? "'" : "$'");
    for (; *text; text++)
        if (!printable && !strchr(plain, *text))
            buffer_printf(&word, "\\x%02x", (unsigned char)*text);
        else if (*text == '\'')
            buffer_printf(&word, "'\\''");
        else
            buffer_append(&word, text, 1);
    buffer_printf(&word, "'");
    return buffer_take(&word);
}

void name_list_add(struct name_list *list, const char *name)
{
    if (list->count++ < MAX_LISTED)
        buffer_printf(&list->text, "%s%s", list->count > 1 ? ", " : "", name);
    else if (list->count == MAX_LISTED + 1)
        buffer_printf(&list->text, " and others");
}

void name_list_free(struct name_list *list)
{
    buffer_free(&list->text);
}

bool socket_listens(const char *path)
{
    CLEANUP(closep) int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    return fd >= 0 && text_copy(address.sun_path, sizeof(address.sun_path), path) &&
           connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0;
}
