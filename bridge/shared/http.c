#include "bridge/shared/http.h"

struct download {
    struct buffer *body;
    size_t limit;
    bool too_large;
};

CURL *http_open(const char *url, int64_t timeout_ms)
{
    CURL *curl = curl_easy_init();
    if (!curl)
        abort();

    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "rbac-bridge/" PACKAGE_VERSION);
    /* libcurl takes 0 for "no limit". */
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)(timeout_ms > 0 ? timeout_ms : 1));
    return curl;
}

static size_t collect(char *data, size_t unit, size_t count, void *context)
{
    struct download *download = context;
    size_t size = unit * count;

    download->too_large = download->body->size + size > download->limit;
    if (download->too_large)
        return 0;
    buffer_append(download->body, data, size);
    return size;
}

int http_perform(CURL *curl, size_t limit, struct buffer *ret_body, struct error *error)
{
    struct download download = {.body = ret_body, .limit = limit};
    char cause[CURL_ERROR_SIZE] = "";
    long status = 0;

    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, collect);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &download);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, cause);
    CURLcode code = curl_easy_perform(curl);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, NULL);

    if (download.too_large)
        return error_set(error, -E2BIG, "the answer is larger than the limit of %zu bytes", limit);
    if (code != CURLE_OK)
        return error_set(error, -EHOSTDOWN, "%s", *cause ? cause : curl_easy_strerror(code));
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    return (int)status;
}
