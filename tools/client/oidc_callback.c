#include "tools/client/oidc_callback.h"

#include <curl/curl.h>
#include <microhttpd.h>
#include <netdb.h>
#include <poll.h>

#include "common/settings/oidc.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "tools/output/output.h"

#define IDLE_SECONDS 10
#define LOOK_AGAIN_MS 200
#define LONGEST_PASTE 65536

DEFINE_CLEANUP(CURLU *, curl_url_cleanup)
DEFINE_CLEANUP(char *, curl_free)
DEFINE_CLEANUP(struct addrinfo *, freeaddrinfo)
DEFINE_CLEANUP(struct MHD_Response *, MHD_destroy_response)

struct callback {
    struct MHD_Daemon *server;
    char *uri;
    const char *state;
    json_t *query; /* once it has come */
    bool settled;  /* and the browser has had its page */
    struct buffer pasted;
};

static bool offer(struct callback *callback, json_t *query)
{
    bool wanted = !callback->query && text_equal(json_text(query, "state"), callback->state);

    if (wanted)
        callback->query = json_incref(query);
    return wanted;
}

static enum MHD_Result add_argument(void *query, enum MHD_ValueKind kind, const char *name,
                                    const char *value)
{
    (void)kind;
    json_set_text(query, name, value);
    return MHD_YES;
}

static enum MHD_Result serve(void *callback, struct MHD_Connection *connection, const char *path,
                             const char *method, const char *version, const char *body,
                             size_t *body_size, void **is_the_one)
{
    json_auto_t *query = json_object();

    (void)path, (void)method, (void)version, (void)body;
    *body_size = 0;
    MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, add_argument, query);
    *is_the_one = offer(callback, query) ? callback : NULL;

    const char *page = *is_the_one ? "You can close this page and return to rbacctl.\n"
                                   : "This is not the sign-in that rbacctl is waiting for.\n";
    CLEANUP(MHD_destroy_responsep)
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(page), (void *)page, MHD_RESPMEM_PERSISTENT);
    MHD_add_response_header(response, "Content-Type", "text/plain; charset=utf-8");
    MHD_add_response_header(response, "Cache-Control", "no-store");
    return MHD_queue_response(connection, *is_the_one ? MHD_HTTP_OK : MHD_HTTP_BAD_REQUEST,
                              response);
}

static void finish_request(void *context, struct MHD_Connection *connection, void **is_the_one,
                           enum MHD_RequestTerminationCode how)
{
    struct callback *callback = context;

    (void)connection, (void)how;
    callback->settled |= *is_the_one != NULL;
}

/* A browser that is given `localhost` tries 127.0.0.1 too. */
static int listen_on(const char *host, const char *port, struct error *error)
{
    const char *number = text_equal(host, "localhost") ? "127.0.0.1" : *host == '[' ? "::1" : host;
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    CLEANUP(freeaddrinfop) struct addrinfo *address = NULL;

    if (getaddrinfo(number, port ?: "0", &hints, &address) != 0)
        return error_set(error, -EIO, "cannot listen on %s", host);

    CLEANUP(closep) int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        bind(fd, address->ai_addr, address->ai_addrlen) < 0 || listen(fd, SOMAXCONN) < 0)
        return error_set(error, -EIO, "cannot listen on %s:%s for the browser: %m; try --device",
                         host, port ?: "0");
    return take_fd(&fd);
}

static char *uri_with_port(CURLU *url, int fd)
{
    struct sockaddr_storage address;
    socklen_t size = sizeof(address);
    CLEANUP(curl_freep) char *text = NULL;
    char port[NI_MAXSERV] = "";

    if (getsockname(fd, (struct sockaddr *)&address, &size) == 0)
        getnameinfo((struct sockaddr *)&address, size, NULL, 0, port, sizeof(port), NI_NUMERICSERV);
    curl_url_set(url, CURLUPART_PORT, port, 0);
    curl_url_get(url, CURLUPART_URL, &text, 0);
    return xstrdup(text ?: "");
}

int callback_open(const char *uri, struct callback **ret, struct error *error)
{
    CLEANUP(callback_closep) struct callback *callback = xcalloc(1, sizeof(*callback));
    CLEANUP(curl_url_cleanupp) CURLU *url = curl_url();
    CLEANUP(curl_freep) char *host = NULL, *port = NULL;

    if (!url_is_loopback(uri) || curl_url_set(url, CURLUPART_URL, uri, 0) != CURLUE_OK ||
        curl_url_get(url, CURLUPART_HOST, &host, 0) != CURLUE_OK)
        return error_set(error, -EIO, "[oidc] cli_redirect_uri is no URL on loopback: %s", uri);
    curl_url_get(url, CURLUPART_PORT, &port, 0);

    int fd = listen_on(host, port, error);
    if (fd < 0)
        return fd;
    callback->uri = port ? xstrdup(uri) : uri_with_port(url, fd);
    callback->server =
        MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, serve, callback, MHD_OPTION_LISTEN_SOCKET,
                         fd, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
                         MHD_OPTION_NOTIFY_COMPLETED, finish_request, callback, MHD_OPTION_END);
    if (!callback->server)
        return error_set(error, -EIO, "cannot start listening for the browser; try --device");
    *ret = TAKE(callback);
    return 0;
}

void callback_close(struct callback *callback)
{
    if (callback->server)
        MHD_stop_daemon(callback->server);
    json_decref(callback->query);
    buffer_free(&callback->pasted);
    free(callback->uri);
    free(callback);
}

const char *callback_uri(const struct callback *callback)
{
    return callback->uri;
}

static void take_address(struct callback *callback, char *address)
{
    json_auto_t *query = json_object();
    char *rest = address;

    if (!address[strspn(address, " \t\r")])
        return;
    strsep(&rest, "?");
    if (rest)
        rest[strcspn(rest, "# \t\r\"'>")] = '\0';
    while (rest) {
        char *value = strsep(&rest, "&"), *name = strsep(&value, "=");
        for (char *plus = value; plus && (plus = strchr(plus, '+'));)
            *plus = ' ';
        if (value)
            MHD_http_unescape(value);
        json_set_text(query, name, value);
    }
    callback->settled = offer(callback, query);
    if (!callback->settled)
        print_note("That is not the address of this sign-in; it starts with %s?", callback->uri);
}

/* A byte at a time, since what follows the line may be meant for a prompt. False at the end. */
static bool read_paste(struct callback *callback)
{
    char byte = '\n';
    bool more = read(STDIN_FILENO, &byte, 1) == 1;

    if (byte != '\n') {
        buffer_append(&callback->pasted, &byte, 1);
        return callback->pasted.size < LONGEST_PASTE;
    }
    CLEANUP(free_secretp) char *address = buffer_take(&callback->pasted);
    take_address(callback, address);
    return more;
}

int callback_wait(struct callback *callback, const char *state, int64_t seconds, json_t **ret,
                  struct error *error)
{
    int64_t deadline = monotonic_milliseconds() + 1000 * seconds;
    struct pollfd watched[] = {
        {MHD_get_daemon_info(callback->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
         .events = POLLIN},
        {STDIN_FILENO, .events = POLLIN},
    };

    callback->state = state;
    while (!callback->settled) {
        if (monotonic_milliseconds() > deadline)
            return error_set(error, -ETIMEDOUT, "the browser did not come back in time");
        poll(watched, ARRAY_SIZE(watched), LOOK_AGAIN_MS);
        MHD_run(callback->server);
        if (watched[1].revents && !callback->query && !read_paste(callback))
            watched[1].fd = -1;
    }
    *ret = json_incref(callback->query);
    return 0;
}
