#include "tools/output/private_file.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>

#include "common/file.h"
#include "common/text.h"
#include "tools/input/prompt.h"

static int fail(const struct private_file *file, int code, struct error *error)
{
    return error_set(error, code, "cannot write %s: %s",
                     text_equal(file->path, "-") ? "to standard output" : file->path,
                     strerror(errno));
}

int private_file_open(const char *path, struct private_file *ret, struct error *error)
{
    struct stat status;

    *ret = (struct private_file){.path = path};
    if (text_equal(path, "-")) {
        ret->stream = stdout;
        return 0;
    }
    if (lstat(path, &status) == 0) {
        int r = S_ISREG(status.st_mode)
                    ? confirm(error, "Replace %s?", path)
                    : error_set(error, -EINVAL,
                                "%s is not a regular file; name a file, or - for standard output",
                                path);
        if (r < 0)
            return r;
    }

    CLEANUP(freep) char *draft = xasprintf("%s.XXXXXX", path);
    CLEANUP(closep) int fd = mkostemp(draft, O_CLOEXEC);
    if (fd < 0)
        return fail(ret, -EINVAL, error);
    ret->draft = TAKE(draft);
    ret->stream = fchmod(fd, 0600) < 0 ? NULL : fdopen(fd, "w");
    if (!ret->stream)
        return fail(ret, -EIO, error);
    take_fd(&fd);
    return 0;
}

int private_file_write(struct private_file *file, const void *data, size_t size,
                       struct error *error)
{
    return fwrite(data, 1, size, file->stream) == size ? 0 : fail(file, -EIO, error);
}

int private_file_finish(struct private_file *file, struct error *error)
{
    if (fflush(file->stream) != 0)
        return fail(file, -EIO, error);
    if (!file->draft)
        return 0;
    if (fsync(fileno(file->stream)) < 0 || rename(file->draft, file->path) < 0)
        return fail(file, -EIO, error);

    CLEANUP(freep) char *draft = TAKE(file->draft);
    /* Only a folder that may be read can be synced, and the file is complete either way. */
    directory_sync(dirname(draft));
    return 0;
}

void private_file_close(struct private_file *file)
{
    if (file->stream && file->stream != stdout)
        fclose(file->stream);
    if (file->draft)
        unlink(file->draft);
    free(file->draft);
}
