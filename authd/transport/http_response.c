/* Answers, and failures as RFC 9457 problem documents. */
#include <malloc.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "authd/transport/http.h"
#include "common/log.h"

#define PROBLEM_TYPE "application/problem+json"

static unsigned status_of(int code)
{
    return code == -ENOTSUP ? MHD_HTTP_METHOD_NOT_ALLOWED : (unsigned)error_http_status(code);
}

static void describe_problem(json_t *problem, int code, const struct error *error)
{
    json_set_text(problem, "type", "about:blank");
    json_set_text(problem, "title", MHD_get_reason_phrase_for(status_of(code)));
    json_object_set_new(problem, "status", json_integer(status_of(code)));
    json_set_text(problem, "detail", error->message);
    json_set_text(problem, "reason", error->reason);
    json_set_text(problem, "pointer", error->pointer[0] ? error->pointer : NULL);
}

static int write_json(const json_t *value, struct buffer *ret)
{
    ret->size = 0;

    int r = json_append(ret, value, 0);
    buffer_append(ret, "\n", 1);
    return r;
}

static void prepare_problem(struct call *call, int code)
{
    char seconds[sizeof("4294967295")];

    if (!call->result)
        call->result = json_object();
    describe_problem(call->result, code, &call->error);
    json_set_text(call->result, "request_id", call->request_id);
    write_json(call->result, &call->body);
    call->content_type = PROBLEM_TYPE;
    call->status = (int)status_of(code);

    if (code == -ENOKEY)
        call_add_header(call, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer");
    if (code == -EAGAIN) {
        snprintf(seconds, sizeof(seconds), "%u", call->error.retry_after ?: 1);
        call_add_header(call, MHD_HTTP_HEADER_RETRY_AFTER, seconds);
    }
    if (call->status == MHD_HTTP_INTERNAL_SERVER_ERROR)
        log_error("request %s failed: %s", call->request_id, call->error.message);
}

static struct MHD_Response *create_response(struct call *call, int code)
{
    struct stat file;

    if (code >= 0 && call->download_fd >= 0) {
        if (fstat(call->download_fd, &file) == 0)
            return MHD_create_response_from_fd64((uint64_t)file.st_size,
                                                 take_fd(&call->download_fd));
        code = error_set(&call->error, -EIO, "cannot read the answer: %s", strerror(errno));
    }
    if (code >= 0 && !call->content_type && write_json(call->result, &call->body) < 0) {
        json_object_clear(call->result);
        code = error_set(&call->error, -EINVAL, "the request has text that is not UTF-8");
    }
    if (code < 0)
        prepare_problem(call, code);

    /* The body lasts, and is wiped, with the call. */
    return MHD_create_response_from_buffer(call->body.size, call->body.data,
                                           MHD_RESPMEM_PERSISTENT);
}

/* A tree is up to 80 times its text, and a client may take minutes to read its answer. */
static void release_trees(struct http_request *request)
{
    json_decref(TAKE(request->call.arguments));
    json_decref(TAKE(request->call.result));
    if (request->bulky)
        malloc_trim(0);
}

enum MHD_Result http_respond(struct http_request *request, int code)
{
    struct call *call = &request->call;
    struct MHD_Response *response = create_response(call, code);
    if (!response)
        return MHD_NO;
    release_trees(request);

    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
                            call->content_type ? call->content_type : "application/json");
    MHD_add_response_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    MHD_add_response_header(response, "X-Request-ID", call->request_id);
    for (size_t i = 0; i < call->headers.count; i++)
        MHD_add_response_header(response, call->headers.items[i].name,
                                call->headers.items[i].value);

    enum MHD_Result queued = MHD_queue_response(
        request->mhd, call->status ? (unsigned)call->status : MHD_HTTP_OK, response);
    MHD_destroy_response(response);
    return queued;
}

void http_refuse_connection(int fd, int code, const struct error *error)
{
    CLEANUP(buffer_free) struct buffer body = {0};
    CLEANUP(buffer_free) struct buffer reply = {0};
    json_auto_t *problem = json_object();

    describe_problem(problem, code, error);
    write_json(problem, &body);
    buffer_printf(&reply,
                  "HTTP/1.1 %u %s\r\nConnection: close\r\nRetry-After: 1\r\n"
                  "Content-Type: " PROBLEM_TYPE "\r\nContent-Length: %zu\r\n\r\n%s",
                  status_of(code), MHD_get_reason_phrase_for(status_of(code)), body.size,
                  body.data);
    send(fd, reply.data, reply.size, MSG_NOSIGNAL | MSG_DONTWAIT);
    shutdown(fd, SHUT_RDWR);
}
