#include "lib/takeovers.h"

#include <stdio.h>

#include "lib/cleanup.h"

#define SUFFIX ".taken-over"

DEFINE_CLEANUP(FILE *, fclose)

static int visit_line(char *line, struct takeover *takeover, takeover_visitor *visit, void *context)
{
    takeover->size = strcspn(line, "\n");
    takeover->name = strsep(&line, ":");

    unsigned long long uid = line ? strtoull(line, NULL, 10) : 0;
    /* Whatever the list says, it never stands between a superuser and the host. */
    if (uid == 0 || uid > UINT32_MAX)
        return 0;
    takeover->uid = (uint32_t)uid;
    return visit(takeover, context);
}

int takeovers_read(const char *path, takeover_visitor *visit, void *context)
{
    CLEANUP(fclosep) FILE *file = fopen(path, "re");
    CLEANUP(freep) char *line = NULL;
    struct takeover takeover = {.path = path};
    size_t capacity = 0;

    if (!file)
        return errno == ENOENT || errno == ENOTDIR ? 0 : -errno;
    for (ssize_t size; (size = getline(&line, &capacity, file)) > 0; takeover.offset += size) {
        int r = visit_line(line, &takeover, visit, context);
        if (r != 0)
            return r;
    }
    return feof(file) ? 0 : -errno;
}

int takeovers_path_beside(const char *state_dir, char ret[static PATH_MAX])
{
    size_t size = strlen(state_dir);

    while (size > 1 && state_dir[size - 1] == '/')
        size--;
    if (size + sizeof(SUFFIX) > PATH_MAX)
        return -ENAMETOOLONG;
    memcpy(mempcpy(ret, state_dir, size), SUFFIX, sizeof(SUFFIX));
    return 0;
}

int takeovers_each(const char *state_dir, takeover_visitor *visit, void *context)
{
    char path[PATH_MAX];

    if (!state_dir)
        state_dir = secure_getenv("RBAC_STATE_DIR");

    int r = takeovers_read(RBAC_TAKEOVERS_FILE, visit, context);
    if (r != 0 || !state_dir || !*state_dir)
        return r;
    r = takeovers_path_beside(state_dir, path);
    return r < 0 ? r : takeovers_read(path, visit, context);
}
