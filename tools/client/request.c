#include "tools/client/request.h"

#include <stdarg.h>

#include "common/text.h"
#include "tools/base/options.h"
#include "tools/client/http.h"

static void append_encoded(struct buffer *target, const char *text)
{
    static const char plain[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~";

    for (; *text; text++)
        if (strchr(plain, *text))
            buffer_append(target, text, 1);
        else
            buffer_printf(target, "%%%02X", (unsigned char)*text);
}

char *api_path(const char *pattern, ...)
{
    struct buffer path = {0};
    va_list arguments;

    va_start(arguments, pattern);
    for (const char *hole; (hole = strstr(pattern, "{}")); pattern = hole + 2) {
        buffer_append(&path, pattern, (size_t)(hole - pattern));
        append_encoded(&path, va_arg(arguments, const char *));
    }
    va_end(arguments);
    buffer_append(&path, pattern, strlen(pattern));
    return buffer_take(&path);
}

static void append_parameter(struct buffer *target, const char *name, const json_t *value)
{
    buffer_printf(target, "%c%s=", strchr(target->data, '?') ? '&' : '?', name);
    if (json_is_string(value))
        append_encoded(target, json_string_value(value));
    else if (json_is_integer(value))
        buffer_printf(target, "%lld", json_integer_value(value));
    else
        buffer_printf(target, "%s", json_is_true(value) ? "true" : "false");
}

static char *target_of(const struct api_request *request)
{
    bool writes = request->method && !text_equal(request->method, "GET") && !request->anonymous;
    struct buffer target = {0};
    const char *name;
    json_t *value;

    buffer_printf(&target, "%s", request->path);
    json_object_foreach ((json_t *)request->query, name, value)
        if (!json_is_null(value))
            append_parameter(&target, name, value);
    if (writes && global_options.dry_run)
        append_parameter(&target, "dry_run", json_true());
    if (writes && global_options.force)
        append_parameter(&target, "force", json_true());
    return buffer_take(&target);
}

/* The throttle's own message names the wait. Other refusals have it only in Retry-After. */
static void add_wait(int code, struct error *error)
{
    size_t size = strlen(error->message);

    if (code == -EAGAIN && error->retry_after > 0 && !text_equal(error->reason, "throttled"))
        snprintf(error->message + size, sizeof(error->message) - size, "; try again in %u s",
                 error->retry_after);
}

static int read_problem(const struct http_reply *reply, struct error *error)
{
    static char reason[64]; /* outlives the document, as error->reason must */
    struct bytes text = buffer_bytes(&reply->body);
    json_auto_t *problem = json_loadb(text.data, text.size, 0, NULL);
    const char *detail = json_text(problem, "detail") ?: json_text(problem, "title");
    int code = error_of_http_status(reply->status);

    text_copy(reason, sizeof(reason), json_text(problem, "reason") ?: "");
    if (detail)
        error_format(error, *reason ? reason : NULL, "%s", detail);
    else
        error_format(error, NULL, "the daemon answered with status %ld", reply->status);
    text_copy(error->pointer, sizeof(error->pointer), json_text(problem, "pointer") ?: "");
    error->retry_after = reply->retry_after;
    add_wait(code, error);
    return code;
}

static int read_result(const struct http_reply *reply, json_t **ret, struct error *error)
{
    json_error_t fault;

    if (!ret)
        return 0;
    *ret = reply->body.size > 0 ? json_loadb(reply->body.data, reply->body.size, 0, &fault)
                                : json_object();
    if (!*ret)
        return error_set(error, -EIO, "the daemon's answer is not JSON: %s", fault.text);
    return 0;
}

int request_send(const struct api_request *request, const char *token, json_t **ret,
                 struct error *error)
{
    CLEANUP(http_reply_free) struct http_reply reply = {0};
    CLEANUP(freep) char *target = target_of(request);
    off_t start = request->upload_fd ? lseek(*request->upload_fd, 0, SEEK_CUR) : 0;

    int r = http_exchange(request, target, token, &reply, error);
    if (r < 0)
        return r;
    if (reply.status < 300)
        return read_result(&reply, ret, error);

    r = read_problem(&reply, error);
    bool repeatable = !request->upload_fd || !reply.upload_began ||
                      lseek(*request->upload_fd, start, SEEK_SET) >= 0;
    if (!repeatable && text_equal(error->reason, "admin_token_required"))
        return error_set(error, r,
                         "this needs your password, and a pipe cannot be read twice; "
                         "give a file instead");
    return r;
}

int request_anonymously(const char *method, const char *path, const json_t *body, json_t **ret,
                        struct error *error)
{
    struct api_request request = {method, path, .body = body, .anonymous = true};

    return request_send(&request, NULL, ret, error);
}
