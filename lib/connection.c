#include "lib/connection.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <time.h>

#include "lib/cleanup.h"

#define MAX_ERRNO 4095

int connection_setup(struct connection *connection, const char *directory, int timeout)
{
    *connection = (struct connection){.address.sun_family = AF_UNIX, .timeout = timeout, .fd = -1};
    if (!directory)
        directory = secure_getenv("RBAC_RUN_DIR");
    if (!directory || !*directory)
        directory = RBAC_DEFAULT_RUN_DIR;

    char *path = connection->address.sun_path;
    if (strlen(directory) + sizeof("/" WIRE_SOCKET_NAME) > sizeof(connection->address.sun_path))
        return -ENAMETOOLONG;
    memcpy(stpcpy(path, directory), "/" WIRE_SOCKET_NAME, sizeof("/" WIRE_SOCKET_NAME));
    return 0;
}

/* A program may close every descriptor, and then get the same number for a file of its own. */
static bool owns_descriptor(const struct connection *connection)
{
    struct stat file;

    return connection->fd >= 0 && fstat(connection->fd, &file) == 0 &&
           file.st_dev == connection->device && file.st_ino == connection->inode;
}

void connection_drop(struct connection *connection)
{
    if (owns_descriptor(connection))
        close(connection->fd);
    connection->fd = -1;
}

void connection_free(struct connection *connection)
{
    connection_drop(connection);
    wire_buffer_free(&connection->request);
    wire_buffer_free(&connection->reply);
}

static int64_t milliseconds_now(void)
{
    struct timespec now = {0};

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* To the callers EACCES is a denial, so a sandbox's refusal must not pass for one. */
static int system_failure(void)
{
    return errno == EACCES ? -EPERM : -errno;
}

static int set_timeout(int fd, int option, int64_t milliseconds)
{
    const struct timeval limit = {milliseconds / 1000, milliseconds % 1000 * 1000};

    if (milliseconds <= 0)
        return -ETIMEDOUT;
    return setsockopt(fd, SOL_SOCKET, option, &limit, sizeof(limit)) < 0 ? system_failure() : 0;
}

static int open_socket(void)
{
    CLEANUP(closep) int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    /* In a program that has closed its standard output, printf() must not reach the daemon. */
    int kept =
        fd < 0 || fd > STDERR_FILENO ? take_fd(&fd) : fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    return kept >= 0 ? kept : system_failure();
}

static int connect_by(struct connection *connection, int64_t deadline)
{
    struct stat file;

    CLEANUP(closep) int fd = open_socket();
    if (fd < 0)
        return fd;
    for (;;) {
        /* This bounds the wait for room in the queue of a daemon that is stopped. */
        int r = set_timeout(fd, SO_SNDTIMEO, deadline - milliseconds_now());
        if (r < 0)
            return r;
        if (connect(fd, (struct sockaddr *)&connection->address, sizeof(connection->address)) == 0)
            break;
        /* ENOENT and EACCES mean other things to the callers. */
        if (errno != EINTR && errno != EAGAIN)
            return errno == ENOMEM ? -ENOMEM : -ECONNREFUSED;
    }

    if (fstat(fd, &file) < 0)
        return system_failure();
    connection->process = getpid();
    connection->device = file.st_dev;
    connection->inode = file.st_ino;
    connection->fd = take_fd(&fd);
    return 0;
}

/*
 * Returns the flags for the send() or recv() that follows. If a sandbox refuses poll(), as with
 * RLIMIT_NOFILE at 0, that call does the waiting.
 */
static int wait_for(int fd, short events, int64_t deadline)
{
    struct pollfd watched = {.fd = fd, .events = events};
    int64_t left = deadline - milliseconds_now();

    if (left <= 0)
        return -ETIMEDOUT;
    if (poll(&watched, 1, (int)MIN(left, INT_MAX)) >= 0 || errno == EINTR)
        return MSG_DONTWAIT;
    return set_timeout(fd, events == POLLIN ? SO_RCVTIMEO : SO_SNDTIMEO, left);
}

static int send_request(const struct connection *connection, int64_t deadline)
{
    const struct wire_buffer *request = &connection->request;
    int flags = MSG_DONTWAIT;

    for (size_t done = 0;;) {
        ssize_t sent =
            send(connection->fd, request->data + done, request->size - done, MSG_NOSIGNAL | flags);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            return -ECONNRESET;
        if (sent > 0)
            done += (size_t)sent;
        if (done == request->size)
            return 0;
        flags = wait_for(connection->fd, POLLOUT, deadline);
        if (flags < 0)
            return flags;
    }
}

static int receive_more(struct connection *connection, int64_t deadline)
{
    struct wire_buffer *reply = &connection->reply;

    for (;;) {
        /* Waiting in recv() is slower: it wakes in vain when the daemon takes the request. */
        int flags = wait_for(connection->fd, POLLIN, deadline);
        if (flags < 0)
            return flags;

        ssize_t got =
            recv(connection->fd, reply->data + reply->size, reply->capacity - reply->size, flags);
        if (got > 0) {
            reply->size += (size_t)got;
            return 0;
        }
        if (got == 0 || (errno != EAGAIN && errno != EINTR))
            return -ECONNRESET;
    }
}

static int receive_reply(struct connection *connection, int64_t deadline)
{
    struct wire_buffer *reply = &connection->reply;
    size_t wanted = WIRE_HEADER_SIZE;

    while (reply->size < wanted) {
        int r = wire_buffer_reserve(reply, wanted);
        if (r == 0)
            r = receive_more(connection, deadline);
        if (r < 0)
            return r;
        if (reply->size < WIRE_HEADER_SIZE)
            continue;
        r = wire_frame_size(reply->data);
        if (r < 0)
            return r == -E2BIG ? -EBADMSG : r;
        wanted = (size_t)r;
    }
    return reply->size == wanted ? 0 : -EBADMSG;
}

static int exchange_frames(struct connection *connection, int64_t deadline)
{
    if (connection->process == getpid() && owns_descriptor(connection)) {
        int r = send_request(connection, deadline);
        if (r == 0)
            r = receive_reply(connection, deadline);
        if (r != -ECONNRESET)
            return r;
        wire_buffer_wipe(&connection->reply);
    }

    connection_drop(connection);
    int r = connect_by(connection, deadline);
    if (r < 0)
        return r;
    r = send_request(connection, deadline);
    if (r < 0 && r != -ECONNRESET)
        return r;
    /* A daemon that turns a connection away says why before it closes. */
    return receive_reply(connection, deadline);
}

static int read_refusal(struct wire_reader *reader, struct refusal *refusal)
{
    int code = wire_get_u16(reader);
    const char *reason = wire_get_string(reader);
    const char *message = wire_get_string(reader);

    if (wire_close(reader) < 0 || code == 0 || code > MAX_ERRNO)
        return -EBADMSG;
    *refusal = (struct refusal){-code, reason ? reason : "", message ? message : ""};
    return -code;
}

int reply_open(const uint8_t *frame, size_t size, enum wire_type expected,
               struct wire_reader *reader, struct refusal *refusal)
{
    int type = wire_open(reader, frame, size);

    *refusal = (struct refusal){0, "", ""};
    if (type == WIRE_FAILURE)
        return read_refusal(reader, refusal);
    if (type != (int)expected)
        return -EBADMSG;
    if (type != WIRE_RESULT)
        return 0;

    struct wire_reader rest = *reader;
    for (struct wire_field field; wire_get_field(&rest, &field);)
        continue;
    return wire_close(&rest);
}

int connection_exchange(struct connection *connection, enum wire_type expected,
                        struct wire_reader *reader, struct refusal *refusal)
{
    struct wire_buffer *reply = &connection->reply;

    *refusal = (struct refusal){0, "", ""};
    wire_buffer_wipe(reply);
    int r = wire_finish(&connection->request);
    if (r == 0) /* rounded up, since the current millisecond may be all but over */
        r = exchange_frames(connection, milliseconds_now() + 1 + connection->timeout);
    wire_buffer_wipe(&connection->request);
    if (r == 0)
        r = reply_open(reply->data, reply->size, expected, reader, refusal);

    /* A reply that is still on its way must never be taken for that of the next request. */
    if (r < 0 && refusal->code == 0)
        connection_drop(connection);
    return r;
}

bool reply_next(struct wire_reader *reader, const char *name, struct wire_field *ret)
{
    while (wire_get_field(reader, ret))
        if (strcmp(ret->name, name) == 0)
            return true;
    return false;
}

const char *reply_text(struct wire_reader reader, const char *name)
{
    struct wire_field field;

    return reply_next(&reader, name, &field) ? field.text : NULL;
}
