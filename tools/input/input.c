#include "tools/input/input.h"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>

#include "common/file.h"
#include "common/text.h"

const char *input_name(const char *path)
{
    return text_equal(path, "-") ? "<stdin>" : path;
}

int input_open(const char *path, struct error *error)
{
    int fd = text_equal(path, "-") ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3)
                                   : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

    return fd >= 0 ? fd : error_set(error, -EINVAL, "cannot read %s: %m", input_name(path));
}

static int input_read(const char *path, struct buffer *ret, struct error *error)
{
    CLEANUP(closep) int fd = input_open(path, error);
    if (fd < 0)
        return fd;

    int r = fd_read_all(fd, INPUT_LIMIT, ret);
    if (r == -E2BIG)
        return error_set(error, r, "%s is larger than the limit of %zu MiB; split it",
                         input_name(path), INPUT_LIMIT >> 20);
    if (r < 0)
        return error_set(error, -EINVAL, "cannot read %s: %s", input_name(path), strerror(-r));
    return 0;
}

static int recode(struct buffer *saved, const char *encoding, struct error *error)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return error_set(error, -EINVAL, "unknown encoding '%s'; 'iconv -l' lists them", encoding);

    struct buffer text = {0};
    char *input = saved->data;
    bool broken = false;
    for (size_t left = saved->size; left > 0 && !broken;) {
        char chunk[4096], *output = chunk;
        size_t room = sizeof(chunk);
        broken = iconv(converter, &input, &left, &output, &room) == (size_t)-1 && errno != E2BIG;
        buffer_append(&text, chunk, sizeof(chunk) - room);
        explicit_bzero(chunk, sizeof(chunk));
    }
    iconv_close(converter);
    buffer_free(saved);
    *saved = text;

    size_t line = 1;
    for (size_t i = 0; broken && i < text.size; i++)
        line += text.data[i] == '\n';
    return broken ? error_set(error, -EINVAL, "line %zu: this is not %s", line, encoding) : 0;
}

int input_read_encoded(const char *path, const char *encoding, struct buffer *ret,
                       struct error *error)
{
    CLEANUP(buffer_free) struct buffer saved = {0};

    int r = input_read(path, &saved, error);
    if (r < 0)
        return r;
    if (text_after(buffer_bytes(&saved).data, "PK\3\4"))
        return error_set(error, -EINVAL, "%s is a workbook or an archive; save it as text or CSV",
                         input_name(path));
    r = encoding ? recode(&saved, encoding, error) : 0;
    if (r < 0)
        return input_fault(path, 0, r, error);
    r = text_decode(buffer_bytes(&saved), ret, error);
    if (r < 0)
        return input_fault(path, 0, error_set_reason(error, r, "not_unicode", "%s", error->message),
                           error);
    return 0;
}

int input_read_text(const char *path, struct buffer *ret, struct error *error)
{
    return input_read_encoded(path, NULL, ret, error);
}

int input_fault(const char *path, size_t line, int code, struct error *error)
{
    if (line > 0)
        error_prefix(error, "line %zu: ", line);
    error_prefix(error, "%s: ", input_name(path));
    return code;
}

bool same_file(const char *one, const char *other)
{
    struct stat first, second;

    return stat(one, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static size_t blank_size(const char *text)
{
    return *text == ' ' || *text == '\t' ? 1 : text_after(text, "\xc2\xa0") ? 2 : 0;
}

char *input_trim(char *text)
{
    while (blank_size(text) > 0)
        text += blank_size(text);

    char *end = text;
    for (char *next = text; *next;)
        if (blank_size(next) > 0)
            next += blank_size(next);
        else
            end = ++next;
    *end = '\0';
    return text;
}
