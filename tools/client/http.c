#include "tools/client/http.h"

#include <curl/curl.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "common/text.h"
#include "lib/login_uid.h"
#include "tools/base/options.h"

#define DEFAULT_TIMEOUT 60

DEFINE_CLEANUP(struct curl_slist *, curl_slist_free_all)

static CURL *connection;

struct transfer {
    const struct api_request *request;
    struct http_reply *reply;
    struct error *error;
    int failure; /* of one of the callbacks */
};

static size_t take_piece(char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    const struct api_request *request = transfer->request;
    long status = 0;

    curl_easy_getinfo(connection, CURLINFO_RESPONSE_CODE, &status);
    if (request->receive && status < 300)
        transfer->failure =
            request->receive((struct bytes){data, size * count}, request->context, transfer->error);
    else
        buffer_append(&transfer->reply->body, data, size * count);
    return transfer->failure < 0 ? 0 : size * count;
}

static size_t give_piece(char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    ssize_t got = TEMP_FAILURE_RETRY(read(*transfer->request->upload_fd, data, size * count));

    transfer->reply->upload_began = true;
    if (got >= 0)
        return (size_t)got;
    transfer->failure = error_set(transfer->error, -EINVAL, "cannot read the input: %m");
    return CURL_READFUNC_ABORT;
}

static void set_upload(struct transfer *transfer, struct curl_slist **headers)
{
    int fd = *transfer->request->upload_fd;
    struct stat info;

    curl_easy_setopt(connection, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(connection, CURLOPT_READFUNCTION, give_piece);
    curl_easy_setopt(connection, CURLOPT_READDATA, transfer);
    if (fstat(fd, &info) == 0 && S_ISREG(info.st_mode))
        curl_easy_setopt(connection, CURLOPT_INFILESIZE_LARGE,
                         (curl_off_t)(info.st_size - lseek(fd, 0, SEEK_CUR)));
    *headers = curl_slist_append(*headers, "Content-Type: application/octet-stream");
}

static void set_body(struct bytes body, struct curl_slist **headers)
{
    curl_easy_setopt(connection, CURLOPT_POSTFIELDS, body.data);
    curl_easy_setopt(connection, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)body.size);
    *headers = curl_slist_append(*headers, "Content-Type: application/json");
}

/* So that the audit log can tell one admin's `sudo rbacctl` from another's. */
static void state_login(struct curl_slist **headers)
{
    uid_t uid = geteuid() == 0 ? login_uid_find() : 0;
    CLEANUP(freep) char *header = xasprintf(LOGIN_UID_HEADER ": %u", uid);

    if (uid != 0)
        *headers = curl_slist_append(*headers, header);
}

static long timeout_of(const struct api_request *request)
{
    if (global_options.timeout > 0)
        return global_options.timeout;
    if (request->timeout == API_NO_TIMEOUT)
        return 0;
    return request->timeout ? request->timeout : DEFAULT_TIMEOUT;
}

static int describe_failure(CURLcode code, const struct api_request *request,
                            const char *socket_path, struct error *error)
{
    const char *doubt = request->method && !text_equal(request->method, "GET")
                            ? "; check whether the request took effect before repeating it"
                            : "";
    long cause = 0, sent = 0;

    if (code == CURLE_OPERATION_TIMEDOUT)
        return error_set(error, -ETIMEDOUT,
                         "the daemon at %s did not answer within %ld s (see 'systemctl status "
                         "rbac-authd', or raise --timeout)%s",
                         socket_path, timeout_of(request), doubt);

    /* A refusal can close the connection just before curl has seen it open, or just after. */
    curl_easy_getinfo(connection, CURLINFO_REQUEST_SIZE, &sent);
    bool hung_up = code == CURLE_SEND_ERROR && sent == 0;
    if (!hung_up && code != CURLE_COULDNT_CONNECT && code != CURLE_COULDNT_RESOLVE_HOST)
        return error_set(error, -ECONNRESET,
                         "lost the connection to the daemon: %s (see 'journalctl -u rbac-authd')%s",
                         curl_easy_strerror(code), doubt);

    curl_easy_getinfo(connection, CURLINFO_OS_ERRNO, &cause);
    if (hung_up || (cause == 0 && strlen(socket_path) < sizeof((struct sockaddr_un){0}.sun_path)))
        return error_set(error, -ECONNRESET,
                         "the daemon hung up at once; this user may be at its limit of connections "
                         "(see [limits] in authd.conf)");
    return error_set(error, -ECONNREFUSED,
                     "cannot reach the daemon at %s: %s; start it with 'systemctl start "
                     "rbac-authd', or name its directory with --run-dir",
                     socket_path, strerror(cause ? (int)cause : ENAMETOOLONG));
}

int http_exchange(const struct api_request *request, const char *target, const char *token,
                  struct http_reply *ret, struct error *error)
{
    CLEANUP(freep) char *socket_path = xasprintf("%s/api.sock", global_options.run_dir);
    CLEANUP(freep) char *url = xasprintf("http://localhost%s", target);
    CLEANUP(free_secretp)
    char *body = request->body ? json_dumps(request->body, JSON_COMPACT) : NULL;
    CLEANUP(curl_slist_free_allp) struct curl_slist *headers = NULL;
    struct transfer transfer = {request, ret, error, 0};
    curl_off_t retry_after = 0;

    if (!connection)
        connection = curl_easy_init();
    if (!connection)
        return error_set(error, -EIO, "cannot set up libcurl");

    curl_easy_reset(connection);
    curl_easy_setopt(connection, CURLOPT_UNIX_SOCKET_PATH, socket_path);
    curl_easy_setopt(connection, CURLOPT_URL, url);
    curl_easy_setopt(connection, CURLOPT_PROXY, "");
    curl_easy_setopt(connection, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(connection, CURLOPT_USERAGENT, "rbacctl/" PACKAGE_VERSION);
    curl_easy_setopt(connection, CURLOPT_TIMEOUT, timeout_of(request));
    curl_easy_setopt(connection, CURLOPT_CUSTOMREQUEST, request->method);
    curl_easy_setopt(connection, CURLOPT_WRITEFUNCTION, take_piece);
    curl_easy_setopt(connection, CURLOPT_WRITEDATA, &transfer);
    if (request->upload_fd)
        set_upload(&transfer, &headers);
    else if (body || request->encoded_body.data)
        set_body(body ? bytes_of_text(body) : request->encoded_body, &headers);
    if (token) {
        CLEANUP(free_secretp) char *header = xasprintf("Authorization: Bearer %s", token);
        headers = curl_slist_append(headers, header);
    }
    state_login(&headers);
    curl_easy_setopt(connection, CURLOPT_HTTPHEADER, headers);

    CURLcode code = curl_easy_perform(connection);
    curl_easy_getinfo(connection, CURLINFO_RESPONSE_CODE, &ret->status);
    curl_easy_getinfo(connection, CURLINFO_RETRY_AFTER, &retry_after);
    ret->retry_after = (unsigned)retry_after;
    if (transfer.failure < 0)
        return transfer.failure;
    /* A refusal may cut an upload short; the refusal is then what matters. */
    if (code != CURLE_OK && ret->status < 400)
        return describe_failure(code, request, socket_path, error);
    return 0;
}

void http_close(void)
{
    if (connection)
        curl_easy_cleanup(TAKE(connection));
}
