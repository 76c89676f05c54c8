#include "bridge/shared/daemon.h"

#include "bridge/shared/http.h"
#include "common/settings/daemon.h"

#define LARGEST_ANSWER ((size_t)1 << 30)

int daemon_call(const char *method, const char *path, const json_t *body, int64_t timeout_ms,
                json_t **ret, struct error *error)
{
    CLEANUP(freep) char *socket = xasprintf("%s/api.sock", daemon_settings.run_dir);
    CLEANUP(freep) char *url = xasprintf("http://localhost%s", path);
    CLEANUP(free_secretp) char *text = body ? json_dumps(body, JSON_COMPACT) : NULL;
    CLEANUP(curl_slist_free_allp)
    struct curl_slist *headers =
        curl_slist_append(curl_slist_append(NULL, "Content-Type: application/json"), "Expect:");
    CLEANUP(curl_easy_cleanupp) CURL *curl = http_open(url, timeout_ms);
    CLEANUP(buffer_free) struct buffer received = {0};

    curl_easy_setopt(curl, CURLOPT_UNIX_SOCKET_PATH, socket);
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    if (text)
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, text);

    int status = http_perform(curl, LARGEST_ANSWER, &received, error);
    if (status < 0)
        return error_set_reason(error, -EHOSTDOWN, "daemon_absent",
                                "rbac-authd does not answer on %s: %s", socket, error->message);

    json_auto_t *answer =
        received.size ? json_loadb(received.data, received.size, 0, NULL) : json_object();
    if (!json_is_object(answer))
        return error_set(error, -EBADMSG, "the answer to %s is not a JSON object", path);
    if (ret)
        *ret = json_incref(answer);
    if (status < 300)
        return 0;

    const char *detail = json_text(answer, "detail");
    return error_set(error, error_of_http_status(status), "rbac-authd refused %s: %s", path,
                     detail ? detail : "no cause given");
}
