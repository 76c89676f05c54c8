#include "tools/host/logind.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdbool.h>
#include <sys/wait.h>

#include "common/file.h"

#define OUTPUT_LIMIT ((size_t)16 << 20)

/* `output` gets stdout and stderr, which on failure become the message. */
static int loginctl(const char *verb, const char *argument, struct buffer *output,
                    struct error *error)
{
    const char *words[] = {"loginctl", "--no-legend", "--no-pager", verb, argument, NULL};
    posix_spawn_file_actions_t actions;
    int ends[2], status = -1;
    pid_t child;

    if (pipe2(ends, O_CLOEXEC) < 0)
        return error_set(error, -EIO, "cannot make a pipe: %m");
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);

    int failure = posix_spawnp(&child, words[0], &actions, NULL, (char **)words, environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    buffer_append(output, "", 0);
    fd_read_all(ends[0], OUTPUT_LIMIT, output);
    close(ends[0]);
    if (failure)
        return error_set(error, -EIO, "cannot run loginctl: %s", strerror(failure));

    TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
    if (status != 0)
        return error_set(error, -EIO, "loginctl %s said \"%.*s\"", verb,
                         (int)strcspn(output->data, "\n"), output->data);
    return 0;
}

static bool lists_uid(char *listing, uid_t uid)
{
    for (char *line; (line = strsep(&listing, "\n"));)
        if (strtoul(line, NULL, 10) == uid)
            return true;
    return false;
}

int logind_end_sessions(uid_t uid, struct error *error)
{
    CLEANUP(buffer_free) struct buffer listing = {0};
    CLEANUP(buffer_free) struct buffer output = {0};
    CLEANUP(freep) char *number = xasprintf("%u", uid);

    if (uid == 0)
        return error_set(error, -EIO, "the daemon did not give the user's ID");

    int r = loginctl("list-users", NULL, &listing, error);
    if (r == 0 && !lists_uid(listing.data, uid))
        return 0;
    if (r == 0)
        r = loginctl("terminate-user", number, &output, error);
    if (r < 0)
        return error_set(error, r, "%s; end them as root with 'pkill -KILL -u %s'", error->message,
                         number);
    return 1;
}
