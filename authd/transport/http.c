/* api.sock, through libmicrohttpd: from a connection to a dispatched call. */
#include "authd/transport/http.h"

#include <fcntl.h>
#include <strings.h>

#include "authd/api/table.h"
#include "authd/base/trim.h"
#include "authd/request/dispatch.h"
#include "authd/transport/transport.h"
#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define MEBIBYTE ((size_t)1 << 20)
#define LARGE_BODY_LIMIT (256 * MEBIBYTE)
/* A refused body up to this size is read away, or its sender would see no answer but EPIPE. */
#define DRAINED_LIMIT (16 * MEBIBYTE)
#define ROOM_FOR_ROOT 16384
#define THREAD_STACK_SIZE MEBIBYTE

static void on_connection(void *unused, struct MHD_Connection *mhd, void **context,
                          enum MHD_ConnectionNotificationCode event)
{
    struct connection *connection = *context;
    struct error error;

    (void)unused;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
        if (connection)
            connection_close(connection);
        return;
    }

    int fd = MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    int r = connection_open(fd, &connection, &error);
    if (r < 0)
        http_refuse_connection(fd, r, &error);
    *context = r < 0 ? NULL : connection;
}

static const char *look_up(void *mhd, bool cookie, const char *name)
{
    return MHD_lookup_connection_value(mhd, cookie ? MHD_COOKIE_KIND : MHD_HEADER_KIND, name);
}

/* The first line has arrived. */
static void *on_request_line(void *unused, const char *uri, struct MHD_Connection *mhd)
{
    struct connection *connection =
        MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;

    (void)unused;
    if (!connection)
        return NULL;

    struct http_request *request = xmalloc(sizeof(*request));
    *request = (struct http_request){mhd, connection, .has_nul = uri && strstr(uri, "%00")};
    call_begin(&request->call, &connection->peer);
    request->call.lookup = look_up;
    request->call.request = mhd;
    connection_allow(connection, daemon_settings.request_timeout);
    return request;
}

static void on_request_end(void *unused, struct MHD_Connection *mhd, void **context,
                           enum MHD_RequestTerminationCode how)
{
    struct http_request *request = TAKE(*context);

    (void)unused, (void)mhd, (void)how;
    if (!request)
        return;

    bool was_large = request->received + request->call.body.size > MEBIBYTE;
    connection_allow(request->connection, daemon_settings.idle_timeout);
    if (request->call.token && *request->call.token)
        explicit_bzero((char *)request->call.token, strlen(request->call.token));
    call_end(&request->call);
    buffer_free(&request->body);
    free(request);
    if (was_large)
        trim_soon();
}

static void read_identity_headers(struct call *call)
{
    const char *authorization = call_header(call, MHD_HTTP_HEADER_AUTHORIZATION);
    const char *id = call_header(call, "X-Request-ID");

    if (id && *id) {
        CLEANUP(freep) char *escaped = text_escape(id);
        if (strlen(escaped) < sizeof(call->request_id))
            text_copy(call->request_id, sizeof(call->request_id), escaped);
    }
    if (!authorization)
        return;

    /* Any other scheme is a bad token: whoever sends one does not mean the peer's uid. */
    size_t scheme = strlen("Bearer ");
    call->token = strncasecmp(authorization, "Bearer ", scheme) == 0
                      ? authorization + scheme + strspn(authorization + scheme, " ")
                      : "";
}

static int refuse_method(struct call *call, const char *method, const char *path)
{
    static const char *const methods[] = {"GET", "POST", "PUT", "PATCH", "DELETE"};
    CLEANUP(buffer_free) struct buffer allowed = {0};
    const struct operation *operation;

    for (size_t i = 0; i < ARRAY_SIZE(methods); i++)
        if (operation_by_route(methods[i], path, &operation, NULL) >= 0)
            buffer_printf(&allowed, "%s%s", allowed.size ? ", " : "", methods[i]);
    call_add_header(call, MHD_HTTP_HEADER_ALLOW, allowed.data);
    return error_set(&call->error, -ENOTSUP, "this route takes %s, not %.20s", allowed.data,
                     method);
}

static int route(struct http_request *request, const char *method, const char *path)
{
    struct call *call = &request->call;

    if (request->has_nul || !text_is_printable(path))
        return error_set(&call->error, -EINVAL, "the URI has a control character or is not UTF-8");
    if (text_equal(method, MHD_HTTP_METHOD_HEAD))
        method = MHD_HTTP_METHOD_GET;

    call->arguments = json_object();
    int r = operation_by_route(method, path, &call->operation, call->arguments);
    if (r == -ENOTSUP)
        return refuse_method(call, method, path);
    if (r < 0)
        return error_set_reason(&call->error, r, "unknown_route", "there is no route %.200s", path);
    return http_read_query(request);
}

static int check_size(struct call *call, uint64_t size)
{
    size_t limit = call->operation->body == BODY_LARGE ? LARGE_BODY_LIMIT : MEBIBYTE;

    if (size <= limit || call->operation->body == BODY_STREAM)
        return 0;
    return error_set_reason(&call->error, -E2BIG, "too_large", "this request is limited to %zu MiB",
                            limit / MEBIBYTE);
}

static int refuse_spool(struct call *call, int code)
{
    return error_set(&call->error, code == -ENOSPC ? code : -EIO, "cannot keep the upload: %s",
                     strerror(-code));
}

static int open_spool(struct call *call)
{
    CLEANUP(freep) char *path = xasprintf("%s/upload.XXXXXX", daemon_settings.private_dir);

    call->upload_fd = mkostemp(path, O_CLOEXEC);
    if (call->upload_fd < 0)
        return refuse_spool(call, -errno);
    unlink(path);
    return 0;
}

static uint64_t announced_size(const struct call *call)
{
    const char *length = call_header(call, MHD_HTTP_HEADER_CONTENT_LENGTH);

    return length ? strtoull(length, NULL, 10) : 0;
}

/* All that can be refused before the body is read. */
static int start(struct http_request *request, const char *method, const char *path)
{
    struct call *call = &request->call;

    read_identity_headers(call);
    int r = connection_count_request(request->connection, &call->error);
    if (r >= 0)
        r = route(request, method, path);
    if (r >= 0)
        r = check_size(call, announced_size(call));
    if (r < 0 || call->operation->body == BODY_SMALL)
        return r;

    r = call_admit(call);
    call_suspend(call);
    return r >= 0 && call->operation->body == BODY_STREAM ? open_spool(call) : r;
}

static int keep(struct http_request *request, const char *data, size_t size)
{
    struct call *call = &request->call;

    int r = check_size(call, request->received);
    if (r < 0)
        return r;
    /* An admitted caller's large body may take its time, as long as it keeps coming. */
    if (call->operation->body != BODY_SMALL)
        connection_allow(request->connection, daemon_settings.request_timeout);
    if (call->upload_fd < 0) {
        buffer_append(&request->body, data, size);
        return 0;
    }
    r = fd_write_all(call->upload_fd, data, size);
    return r < 0 ? refuse_spool(call, r) : 0;
}

static enum MHD_Result finish(struct http_request *request)
{
    struct call *call = &request->call;
    int r = request->fault;

    connection_allow(request->connection, 0);
    if (r >= 0 && call->upload_fd >= 0 && lseek(call->upload_fd, 0, SEEK_SET) < 0)
        r = refuse_spool(call, -errno);
    if (r >= 0)
        r = http_read_body(request);
    if (r >= 0)
        r = call_dispatch(call);
    call_suspend(call);

    /* A download is bounded by the library's own timeout, which each sent byte renews. */
    if (call->download_fd < 0)
        connection_allow(request->connection, daemon_settings.idle_timeout);
    return http_respond(request, r);
}

static enum MHD_Result on_request(void *unused, struct MHD_Connection *mhd, const char *path,
                                  const char *method, const char *version, const char *data,
                                  size_t *size, void **context)
{
    struct http_request *request = *context;

    (void)unused, (void)mhd;
    if (!request)
        return MHD_NO;

    if (!request->started) {
        request->started = true;
        request->call.http_1_0 = text_equal(version, MHD_HTTP_VERSION_1_0);
        request->fault = start(request, method, path);
        bool answer_now =
            request->fault < 0 && (announced_size(&request->call) > DRAINED_LIMIT ||
                                   call_header(&request->call, MHD_HTTP_HEADER_EXPECT));
        return answer_now ? finish(request) : MHD_YES;
    }
    if (*size == 0)
        return finish(request);

    request->received += *size;
    if (request->fault >= 0)
        request->fault = keep(request, data, *size);
    explicit_bzero((char *)data, *size);
    *size = 0;
    return MHD_YES;
}

int http_start(int listener, struct error *error)
{
    fcntl(listener, F_SETFL, fcntl(listener, F_GETFL) | O_NONBLOCK);

    struct MHD_Daemon *daemon = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC |
            MHD_USE_SUPPRESS_DATE_NO_CLOCK,
        0, NULL, NULL, on_request, NULL,                                                    //
        MHD_OPTION_LISTEN_SOCKET, listener,                                                 //
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)daemon_settings.connections + ROOM_FOR_ROOT, //
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)daemon_settings.idle_timeout + 60,         //
        MHD_OPTION_THREAD_STACK_SIZE, THREAD_STACK_SIZE,                                    //
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, NULL,                                  //
        MHD_OPTION_URI_LOG_CALLBACK, on_request_line, NULL,                                 //
        MHD_OPTION_NOTIFY_COMPLETED, on_request_end, NULL,                                  //
        MHD_OPTION_END);
    return daemon ? 0 : error_set(error, -EIO, "cannot start the HTTP server");
}
