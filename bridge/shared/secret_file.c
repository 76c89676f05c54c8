#include "bridge/shared/secret_file.h"

#include <sys/stat.h>

#include "common/file.h"
#include "common/log.h"
#include "common/text.h"

#define LARGEST_FILE 16384

static int read_line(const char *path, char **ret, struct error *error)
{
    CLEANUP(buffer_free) struct buffer saved = {0}, text = {0};

    int r = file_read(path, LARGEST_FILE, &saved, error);
    if (r < 0)
        return r;
    if (text_decode(buffer_bytes(&saved), &text, error) < 0)
        return error_set(error, -EINVAL, "%s is not UTF-8 text", path);

    CLEANUP(free_secretp) char *secret = buffer_take(&text);
    char *end = secret + strcspn(secret, "\n");
    if (end == secret || end[strspn(end, "\n \t")] != '\0')
        return error_set(error, -EINVAL, "%s must hold the secret on its first line, and no more",
                         path);
    *end = '\0';
    if (strchr(" \t", *secret) || strchr(" \t", end[-1]))
        log_warning("%s starts or ends with a space, which is taken as part of the secret", path);
    *ret = TAKE(secret);
    return 0;
}

int secret_file_read(const char *setting, const char *path, char **ret, struct error *error)
{
    struct stat status;

    int r = read_line(path, ret, error);
    if (r < 0)
        error_prefix(error, "%s: ", setting);
    else if (stat(path, &status) == 0 && status.st_mode & S_IROTH)
        log_warning("%s: every user can read %s; run: chmod o-r %s", setting, path, path);
    return r;
}
