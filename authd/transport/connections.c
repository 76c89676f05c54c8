#include "authd/transport/connections.h"

#include <pthread.h>
#include <sys/socket.h>

#include "authd/request/dispatch.h"
#include "common/process.h"
#include "common/settings/daemon.h"
#include "common/timestamp.h"

#define WATCH_MICROSECONDS 500000
/* What /etc/subuid hands out: one person can connect under 65,536 of these. */
#define FIRST_SUBORDINATE_UID 100000
#define LAST_SUBORDINATE_UID 1879048191

/* One uid's share. */
struct quota {
    struct quota *next;
    uid_t uid;
    bool subordinate;
    int64_t connections;
    int64_t second, requests; /* in that second */
    pthread_mutex_t turn;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t connected = PTHREAD_COND_INITIALIZER;
static struct connection *connections;
static struct quota *quotas;
static int64_t limited_count, subordinate_count;

static bool is_subordinate(uid_t uid)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();

    return uid >= FIRST_SUBORDINATE_UID && uid <= LAST_SUBORDINATE_UID &&
           !model_user_by_uid(model, uid);
}

static struct quota *quota_of(uid_t uid)
{
    for (struct quota *quota = quotas; quota; quota = quota->next)
        if (quota->uid == uid)
            return quota;

    struct quota *quota = xmalloc(sizeof(*quota));
    *quota = (struct quota){quotas, uid, is_subordinate(uid), .turn = PTHREAD_MUTEX_INITIALIZER};
    return quotas = quota;
}

static void count(struct quota *quota, int64_t added)
{
    quota->connections += added;
    limited_count += quota->uid != 0 ? added : 0;
    subordinate_count += quota->subordinate ? added : 0;
}

static int check_room(const struct quota *quota, struct error *error)
{
    int r = 0;

    if (quota->uid == 0)
        return 0;
    if (quota->connections >= daemon_settings.connections_per_uid)
        r = error_set_reason(error, -EAGAIN, "too_many_connections",
                             "the limit of %jd connections for each uid is reached",
                             (intmax_t)daemon_settings.connections_per_uid);
    else if (limited_count >= daemon_settings.connections ||
             (quota->subordinate && 2 * subordinate_count >= daemon_settings.connections))
        r = error_set_reason(error, -EAGAIN, "too_many_connections",
                             "the limit of %jd connections is reached",
                             (intmax_t)daemon_settings.connections);
    error->retry_after = r < 0;
    return r;
}

int connection_open(int fd, struct connection **ret, struct error *error)
{
    struct ucred credentials;
    socklen_t size = sizeof(credentials);

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &size) < 0)
        return error_set(error, -EIO, "cannot tell who is connecting: %s", strerror(errno));

    pthread_mutex_lock(&lock);
    struct quota *quota = quota_of(credentials.uid);
    int r = check_room(quota, error);
    if (r >= 0) {
        struct connection *connection = xmalloc(sizeof(*connection));
        *connection = (struct connection){fd, {.uid = credentials.uid}, quota, .next = connections};
        if (connections)
            connections->previous = connection;
        *ret = connections = connection;
        connection_allow(connection, daemon_settings.idle_timeout);
        count(quota, 1);
    }
    pthread_cond_signal(&connected);
    pthread_mutex_unlock(&lock);
    return r;
}

void connection_close(struct connection *connection)
{
    pthread_mutex_lock(&lock);
    if (connection->next)
        connection->next->previous = connection->previous;
    *(connection->previous ? &connection->previous->next : &connections) = connection->next;
    count(connection->quota, -1);
    pthread_mutex_unlock(&lock);
    free(connection);
}

void connection_allow(struct connection *connection, int64_t seconds)
{
    int64_t deadline = seconds > 0 ? monotonic_milliseconds() + 1000 * seconds : 0;

    atomic_store_explicit(&connection->deadline, deadline, memory_order_relaxed);
}

int connection_count_request(struct connection *connection, struct error *error)
{
    struct quota *quota = connection->quota;
    if (daemon_settings.requests_per_second == 0 || quota->uid == 0)
        return 0;

    int64_t second = monotonic_milliseconds() / 1000;
    pthread_mutex_lock(&lock);
    if (quota->second != second)
        quota->requests = 0;
    quota->second = second;
    bool within = ++quota->requests <= daemon_settings.requests_per_second;
    pthread_mutex_unlock(&lock);
    if (within || peer_is_bridge(&connection->peer))
        return 0;

    error_format(error, "rate_limited", "the limit of %jd requests a second is reached",
                 (intmax_t)daemon_settings.requests_per_second);
    error->retry_after = 1;
    return -EAGAIN;
}

void connection_take_turn(struct connection *connection)
{
    if (connection->peer.uid != 0)
        pthread_mutex_lock(&connection->quota->turn);
}

void connection_end_turn(struct connection *connection)
{
    if (connection->peer.uid != 0)
        pthread_mutex_unlock(&connection->quota->turn);
}

/* A quota outlives its connections by a second, or reconnecting would reset the rate. */
static void drop_unused_quotas(int64_t now)
{
    for (struct quota **next = &quotas; *next;) {
        struct quota *quota = *next;
        if (quota->connections > 0 || quota->second == now / 1000) {
            next = &quota->next;
            continue;
        }
        *next = quota->next;
        free(quota);
    }
}

/* Deadlines are kept here, so that a request needs no system call to set a timeout. */
static void *watch(void *unused)
{
    for (;;) {
        pthread_mutex_lock(&lock);
        while (!quotas)
            pthread_cond_wait(&connected, &lock);

        int64_t now = monotonic_milliseconds();
        for (struct connection *next = connections; next; next = next->next)
            if (timestamp_passed(next->deadline, now))
                shutdown(next->fd, SHUT_RDWR);
        drop_unused_quotas(now);
        pthread_mutex_unlock(&lock);
        usleep(WATCH_MICROSECONDS);
    }
    return unused;
}

int connections_start(struct error *error)
{
    int r = thread_start("deadlines", watch, NULL);

    return r < 0 ? error_set(error, r, "cannot start a thread: %s", strerror(-r)) : 0;
}
