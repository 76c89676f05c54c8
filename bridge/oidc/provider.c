#include "bridge/oidc/provider.h"

#include <pthread.h>

#include "bridge/shared/http.h"
#include "bridge/shared/secret_file.h"
#include "common/file.h"
#include "common/settings/oidc.h"
#include "common/text.h"
#include "common/timestamp.h"

#define LARGEST_ANSWER ((size_t)1 << 20)
#define LARGEST_CA_FILE ((size_t)16 << 20)
/* Also how long a key that the provider has withdrawn may still be believed. */
#define MEMORY_MS 300000

DEFINE_CLEANUP(char *, curl_free)

struct remembered {
    json_t *document;
    int64_t until;
};

static pthread_mutex_t memory_lock = PTHREAD_MUTEX_INITIALIZER;
static struct remembered discovery, keys;
static struct buffer authorities;
static char *client_secret;

int provider_setup(struct error *error)
{
    const char *path = oidc_settings.ca_file;

    int r = path ? file_read(path, LARGEST_CA_FILE, &authorities, error) : 0;
    if (r >= 0 && path && (!authorities.data || !strstr(authorities.data, "-----BEGIN ")))
        r = error_set(error, -EINVAL, "%s holds no certificate in PEM form", path);
    if (r < 0)
        error_prefix(error, "[oidc] ca_file: ");
    if (r < 0 || !oidc_settings.client_secret_file)
        return r;
    return secret_file_read("[oidc] client_secret_file", oidc_settings.client_secret_file,
                            &client_secret, error);
}

static json_t *recall(const struct remembered *memory)
{
    pthread_mutex_lock(&memory_lock);
    json_t *copy =
        monotonic_milliseconds() < memory->until ? json_deep_copy(memory->document) : NULL;
    pthread_mutex_unlock(&memory_lock);
    return copy;
}

static void remember(struct remembered *memory, const json_t *document)
{
    pthread_mutex_lock(&memory_lock);
    json_decref(memory->document);
    *memory = (struct remembered){json_deep_copy(document), monotonic_milliseconds() + MEMORY_MS};
    pthread_mutex_unlock(&memory_lock);
}

void provider_forget(void)
{
    remember(&discovery, NULL);
    remember(&keys, NULL);
}

static CURL *open_request(const char *url, int64_t deadline)
{
    CURL *curl = http_open(url, deadline - monotonic_milliseconds());

    curl_easy_setopt(curl, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    if (url_is_loopback(url))
        curl_easy_setopt(curl, CURLOPT_PROXY, "");
    if (authorities.data) {
        struct curl_blob blob = {authorities.data, authorities.size, CURL_BLOB_NOCOPY};
        curl_easy_setopt(curl, CURLOPT_CAINFO_BLOB, &blob);
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    }
    return curl;
}

static int exchange(CURL *curl, const char *url, json_t **ret, struct error *error)
{
    CLEANUP(curl_slist_free_allp)
    struct curl_slist *headers = curl_slist_append(NULL, "Accept: application/json");
    CLEANUP(buffer_free) struct buffer body = {0};

    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    int status = http_perform(curl, LARGEST_ANSWER, &body, error);
    if (status < 0)
        return error_set(error, -EHOSTDOWN, "%s: %s", url, error->message);

    json_auto_t *answer = json_loadb(body.data ?: "", body.size, JSON_REJECT_DUPLICATES, NULL);
    const char *refusal = json_text(answer, "error");
    const char *detail = json_text(answer, "error_description");
    if (status >= 500 || (!refusal && (status != 200 || !json_is_object(answer))))
        return error_set(error, -EHOSTDOWN, "%s answered with HTTP status %d%s", url, status,
                         status == 200 ? ", but not with a JSON object" : "");

    *ret = TAKE(answer);
    if (!refusal)
        return 0;
    return error_set(error, -EACCES, "the provider refused: %.80s%s%.300s", refusal,
                     detail ? ": " : "", detail ?: "");
}

static int get(const char *url, const char *access_token, int64_t deadline, json_t **ret,
               struct error *error)
{
    CLEANUP(curl_easy_cleanupp) CURL *curl = open_request(url, deadline);
    json_auto_t *answer = NULL;

    if (access_token) {
        curl_easy_setopt(curl, CURLOPT_HTTPAUTH, (long)CURLAUTH_BEARER);
        curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, access_token);
    }
    int r = exchange(curl, url, &answer, error);
    if (r == -EACCES)
        error_prefix(error, "%s: ", url);
    if (r < 0)
        return -EHOSTDOWN;
    *ret = TAKE(answer);
    return 0;
}

static int discover(int64_t deadline, json_t **ret, struct error *error)
{
    const char *issuer = oidc_settings.issuer;
    int size = (int)strlen(issuer);
    CLEANUP(freep)
    char *url = xasprintf("%.*s/.well-known/openid-configuration", size - (issuer[size - 1] == '/'),
                          issuer);
    json_auto_t *document = recall(&discovery);

    if (!document) {
        int r = get(url, NULL, deadline, &document, error);
        if (r < 0)
            return r;
        if (!text_equal(json_text(document, "issuer"), issuer))
            return error_set(error, -EHOSTDOWN,
                             "the provider calls itself '%.200s', but [oidc] issuer is '%s'",
                             json_text(document, "issuer") ?: "", issuer);
        remember(&discovery, document);
    }
    *ret = TAKE(document);
    return 0;
}

int provider_endpoint(const char *name, int64_t deadline, char **ret, struct error *error)
{
    json_auto_t *document = NULL;

    int r = discover(deadline, &document, error);
    if (r < 0)
        return r;

    const char *url = json_text(document, name);
    if (!url)
        return error_set(error, -ENOENT, "the provider has no %s", name);
    const char *complaint = check_secure_url(url);
    if (!complaint && url_is_loopback(url) && !url_is_loopback(oidc_settings.issuer))
        complaint = "must not be on this machine, since the provider is not";
    if (complaint)
        return error_set(error, -EHOSTDOWN, "the provider's %s '%.200s' %s", name, url, complaint);
    *ret = xstrdup(url);
    return 0;
}

static int needed_endpoint(const char *name, int64_t deadline, char **ret, struct error *error)
{
    return provider_endpoint(name, deadline, ret, error) < 0 ? -EHOSTDOWN : 0;
}

static void append_field(struct buffer *form, const char *name, const char *value)
{
    CLEANUP(curl_freep) char *escaped = curl_easy_escape(NULL, value, 0);

    buffer_printf(form, "%s%s=%s", form->size ? "&" : "", name, escaped);
}

static void append_fields(struct buffer *form, const json_t *fields)
{
    const char *name;
    json_t *value;

    append_field(form, "client_id", oidc_settings.client_id);
    json_object_foreach ((json_t *)fields, name, value)
        if (json_is_string(value))
            append_field(form, name, json_string_value(value));
}

int provider_link(const char *name, const json_t *parameters, int64_t deadline, char **ret,
                  struct error *error)
{
    CLEANUP(buffer_free) struct buffer query = {0};
    CLEANUP(freep) char *url = NULL;

    int r = provider_endpoint(name, deadline, &url, error);
    if (r < 0)
        return r;
    append_fields(&query, parameters);
    *ret = xasprintf("%s%c%s", url, strchr(url, '?') ? '&' : '?', query.data);
    return 0;
}

int provider_keys(int64_t deadline, json_t **ret, struct error *error)
{
    CLEANUP(freep) char *url = NULL;

    if ((*ret = recall(&keys)))
        return 0;
    int r = needed_endpoint("jwks_uri", deadline, &url, error);
    if (r >= 0)
        r = get(url, NULL, deadline, ret, error);
    if (r >= 0)
        remember(&keys, *ret);
    return r;
}

/* Basic authentication is the standard's default, so the form is used only where it is not offered.
 */
static bool takes_basic(const json_t *document)
{
    const json_t *methods = json_object_get(document, "token_endpoint_auth_methods_supported");

    for (size_t i = 0; i < json_array_size(methods); i++)
        if (text_equal(json_string_value(json_array_get(methods, i)), "client_secret_basic"))
            return true;
    return json_array_size(methods) == 0;
}

int provider_post(const char *endpoint, const json_t *form, int64_t deadline, json_t **ret,
                  struct error *error)
{
    CLEANUP(buffer_free) struct buffer body = {0};
    CLEANUP(freep) char *url = NULL;
    json_auto_t *document = NULL;

    int r = needed_endpoint(endpoint, deadline, &url, error);
    if (r >= 0)
        r = discover(deadline, &document, error);
    if (r < 0)
        return r;

    CLEANUP(curl_easy_cleanupp) CURL *curl = open_request(url, deadline);
    append_fields(&body, form);
    if (client_secret && takes_basic(document)) {
        CLEANUP(curl_freep) char *user = curl_easy_escape(NULL, oidc_settings.client_id, 0);
        CLEANUP(curl_freep) char *password = curl_easy_escape(NULL, client_secret, 0);
        curl_easy_setopt(curl, CURLOPT_USERNAME, user);
        curl_easy_setopt(curl, CURLOPT_PASSWORD, password);
    } else if (client_secret) {
        append_field(&body, "client_secret", client_secret);
    }
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body.data);
    return exchange(curl, url, ret, error);
}

int provider_userinfo(const char *access_token, int64_t deadline, json_t **ret, struct error *error)
{
    CLEANUP(freep) char *url = NULL;

    if (!text_is_printable(access_token))
        return error_set(error, -EHOSTDOWN, "the provider's access token is malformed");
    int r = provider_endpoint("userinfo_endpoint", deadline, &url, error);
    return r < 0 ? r : get(url, access_token, deadline, ret, error);
}
