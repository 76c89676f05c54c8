#include "tools/doctor/shared/program.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <sys/wait.h>

#include "common/memory.h"

#define PATIENCE_MILLISECONDS 30000
#define LARGEST_OUTPUT (16 << 20)

static pid_t start(const char *const arguments[], int output)
{
    static const char *const environment[] = {"LC_ALL=C", "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
                                              NULL};
    posix_spawn_file_actions_t actions;
    pid_t child;

    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    int r = posix_spawnp(&child, arguments[0], &actions, NULL, (char *const *)arguments,
                         (char *const *)environment);
    posix_spawn_file_actions_destroy(&actions);
    return r == 0 ? child : -r;
}

static bool read_to_end(int fd, struct buffer *ret)
{
    struct pollfd waiting = {.fd = fd, .events = POLLIN};
    char piece[4096];

    while (ret->size < LARGEST_OUTPUT && poll(&waiting, 1, PATIENCE_MILLISECONDS) > 0) {
        ssize_t size = read(fd, piece, sizeof(piece));
        if (size <= 0)
            return size == 0;
        buffer_append(ret, piece, (size_t)size);
    }
    return false;
}

char *program_output(const char *const arguments[])
{
    CLEANUP(buffer_free) struct buffer output = {0};
    int ends[2], status;

    if (pipe2(ends, O_CLOEXEC) < 0)
        return NULL;
    CLEANUP(closep) int reading = ends[0];
    pid_t child = start(arguments, ends[1]);
    close(ends[1]);
    if (child < 0)
        return NULL;
    if (!read_to_end(reading, &output))
        kill(child, SIGKILL);
    return waitpid(child, &status, 0) == child && status == 0 ? buffer_take(&output) : NULL;
}
