#include "bridge/ldap/connection.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <openldap.h>
#include <sys/socket.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

#include "bridge/ldap/watchdog.h"
#include "bridge/shared/secret_file.h"
#include "common/file.h"
#include "common/settings/ldap.h"
#include "common/text.h"
#include "common/timestamp.h"

#define SYSTEM_CA_FILE "/etc/ssl/certs/ca-certificates.crt"
#define LARGEST_CA_FILE ((size_t)16 << 20)

DEFINE_CLEANUP(LDAPURLDesc *, ldap_free_urldesc)
DEFINE_CLEANUP(LDAPControl *, ldap_control_free)
DEFINE_CLEANUP(LDAPControl **, ldap_controls_free)
DEFINE_CLEANUP(struct addrinfo *, freeaddrinfo)

struct connection {
    LDAP *ldap;
    struct watchdog *watchdog;
    int64_t deadline;
};

static char *bind_password;

static int choose_authorities(struct error *error)
{
    CLEANUP(ldap_memfreep) char *file = NULL, *folder = NULL;
    CLEANUP(buffer_free) struct buffer content = {0};

    if (!ldap_settings.ca_file) {
        ldap_get_option(NULL, LDAP_OPT_X_TLS_CACERTFILE, &file);
        ldap_get_option(NULL, LDAP_OPT_X_TLS_CACERTDIR, &folder);
        if (!file && !folder && access(SYSTEM_CA_FILE, R_OK) == 0)
            ldap_set_option(NULL, LDAP_OPT_X_TLS_CACERTFILE, SYSTEM_CA_FILE);
        return 0;
    }

    int r = file_read(ldap_settings.ca_file, LARGEST_CA_FILE, &content, error);
    if (r >= 0 && (!content.data || !strstr(content.data, "-----BEGIN ")))
        r = error_set(error, -EINVAL, "%s holds no certificate in PEM form", ldap_settings.ca_file);
    if (r < 0) {
        error_prefix(error, "[ldap] ca_file: ");
        return r;
    }
    ldap_set_option(NULL, LDAP_OPT_X_TLS_CACERTFILE, ldap_settings.ca_file);
    ldap_set_option(NULL, LDAP_OPT_X_TLS_CACERTDIR, NULL);
    return 0;
}

/* Given a cipher suite, libldap loses its default one: 8 KiB, once. */
static bool create_tls_context(void)
{
#ifdef __SANITIZE_ADDRESS__
    __lsan_disable();
#endif
    int code = ldap_set_option(NULL, LDAP_OPT_X_TLS_NEWCTX, &(int){0});
#ifdef __SANITIZE_ADDRESS__
    __lsan_enable();
#endif
    return code == LDAP_OPT_SUCCESS;
}

/* Set outright, so that neither ldap.conf nor the environment can weaken them. */
static int setup_tls(struct error *error)
{
    CLEANUP(ldap_memfreep) char *library = NULL;

    int r = choose_authorities(error);
    if (r < 0)
        return r;
    ldap_set_option(NULL, LDAP_OPT_X_TLS_REQUIRE_CERT, &(int){LDAP_OPT_X_TLS_HARD});
    ldap_set_option(NULL, LDAP_OPT_X_TLS_PROTOCOL_MIN, &(int){LDAP_OPT_X_TLS_PROTOCOL_TLS1_2});
    ldap_get_option(NULL, LDAP_OPT_X_TLS_PACKAGE, &library);
    if (text_equal(library, "GnuTLS")) /* which ignores the option above */
        ldap_set_option(NULL, LDAP_OPT_X_TLS_CIPHER_SUITE, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1");
    if (!create_tls_context())
        return error_set(error, -EINVAL, "[ldap]: cannot load the certificates in %s",
                         ldap_settings.ca_file ?: "the system's store");
    return 0;
}

static int parse_uri(const char *uri, LDAPURLDesc **ret, struct error *error)
{
    if (ldap_url_parse(uri, ret) != LDAP_URL_SUCCESS || !(*ret)->lud_host || !*(*ret)->lud_host ||
        (*ret)->lud_port < 1 || (*ret)->lud_port > UINT16_MAX)
        return error_set(error, -EINVAL,
                         "[ldap] uri: '%s' must be such as ldaps://ldap.example.org:636", uri);
    return 0;
}

int connections_setup(struct error *error)
{
    for (size_t i = 0; i < ldap_settings.server_count; i++) {
        CLEANUP(ldap_free_urldescp) LDAPURLDesc *url = NULL;
        if (parse_uri(ldap_settings.servers[i], &url, error) < 0)
            return -EINVAL;
    }
    ldap_set_option(NULL, LDAP_OPT_PROTOCOL_VERSION, &(int){LDAP_VERSION3});
    ldap_set_option(NULL, LDAP_OPT_REFERRALS, LDAP_OPT_OFF);
    ldap_set_option(NULL, LDAP_OPT_RESTART, LDAP_OPT_ON);
    ldap_set_option(NULL, LDAP_OPT_DEREF, &(int){LDAP_DEREF_NEVER});
    ldap_set_option(NULL, LDAP_OPT_TIMELIMIT, &(int){LDAP_NO_LIMIT});

    int r = setup_tls(error);
    if (r < 0 || !ldap_settings.bind_password_file)
        return r;
    return secret_file_read("[ldap] bind_password_file", ldap_settings.bind_password_file,
                            &bind_password, error);
}

static int64_t step_deadline(const struct connection *connection)
{
    int64_t end = monotonic_milliseconds() + ldap_settings.timeout * 1000;

    return end < connection->deadline ? end : connection->deadline;
}

static int connect_to(const struct addrinfo *address, int64_t timeout_ms)
{
    CLEANUP(closep) int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct timeval limit = {timeout_ms / 1000, timeout_ms % 1000 * 1000};

    if (timeout_ms <= 0)
        return -ETIMEDOUT;
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) < 0 ||
        connect(fd, address->ai_addr, address->ai_addrlen) < 0)
        return errno == EINPROGRESS ? -ETIMEDOUT : -errno;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return take_fd(&fd);
}

/* libldap would do this too, but reports every cause alike. */
static int dial(const LDAPURLDesc *url, int64_t deadline, struct error *error)
{
    CLEANUP(freeaddrinfop) struct addrinfo *addresses = NULL;
    CLEANUP(freep) char *port = xasprintf("%d", url->lud_port);
    int64_t remaining = 0;

    int r = getaddrinfo(url->lud_host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM},
                        &addresses);
    if (r != 0)
        return error_set(error, -EHOSTDOWN, "cannot resolve the name: %s", gai_strerror(r));

    for (const struct addrinfo *address = addresses; address; address = address->ai_next)
        remaining++;
    for (const struct addrinfo *address = addresses; address; address = address->ai_next) {
        r = connect_to(address, (deadline - monotonic_milliseconds()) / remaining--);
        if (r >= 0)
            return r;
    }
    return error_set(error, -EHOSTDOWN, "cannot connect: %s", strerror(-r));
}

static int fail(const struct connection *connection, int code, const char *step,
                struct error *error)
{
    CLEANUP(ldap_memfreep) char *detail = NULL;

    if (watchdog_fired(connection->watchdog))
        return error_set(error, -EHOSTDOWN, "%s timed out: the server does not answer", step);
    ldap_get_option(connection->ldap, LDAP_OPT_DIAGNOSTIC_MESSAGE, &detail);
    /* GnuTLS has no words for a certificate that does not verify. */
    bool told = detail && *detail && !strstr(detail, "unknown error code");
    return error_set(error, -EHOSTDOWN, "%s failed: %s%s%s", step, ldap_err2string(code),
                     told ? ": " : "", told ? detail : "");
}

static int secure(struct connection *connection, const LDAPURLDesc *url, struct error *error)
{
    if (!text_equal(url->lud_scheme, "ldaps")) {
        int code = ldap_extended_operation_s(connection->ldap, LDAP_EXOP_START_TLS, NULL, NULL,
                                             NULL, NULL, NULL);
        if (code != LDAP_SUCCESS)
            return fail(connection, code, "StartTLS", error);
    }

    int code = ldap_install_tls(connection->ldap);
    if (code == LDAP_SUCCESS && ldap_tls_inplace(connection->ldap))
        return 0;
    fail(connection, code, "the TLS handshake", error);
    if (watchdog_fired(connection->watchdog))
        return -EHOSTDOWN;
    return error_set(error, -EHOSTDOWN,
                     "%s; the server's certificate must be current, name %s, and come from an "
                     "authority in %s",
                     error->message, url->lud_host,
                     ldap_settings.ca_file ?: "the system's store or in [ldap] ca_file");
}

int connection_open(const char *uri, int64_t deadline, struct connection **ret, struct error *error)
{
    CLEANUP(connection_closep) struct connection *connection = xcalloc(1, sizeof(*connection));
    CLEANUP(ldap_free_urldescp) LDAPURLDesc *url = NULL;

    connection->deadline = deadline;
    int64_t ready_by = step_deadline(connection);
    int r = parse_uri(uri, &url, error);
    if (r < 0)
        return r;
    CLEANUP(closep) int fd = dial(url, ready_by, error);
    if (fd < 0)
        return fd;

    r = watchdog_start(fd, ready_by, &connection->watchdog);
    if (r < 0 || ldap_init_fd(fd, LDAP_PROTO_TCP, uri, &connection->ldap) != LDAP_SUCCESS)
        return error_set(error, -EHOSTDOWN, "cannot set up a connection");
    take_fd(&fd);

    r = secure(connection, url, error);
    if (r >= 0 && bind_password) {
        r = connection_bind(connection, ldap_settings.bind_dn, bind_password, error);
        if (r == -EACCES)
            return error_set(error, -EHOSTDOWN, "%s; check [ldap] bind_dn and bind_password_file",
                             error->message);
    }
    if (r >= 0)
        *ret = TAKE(connection);
    return r;
}

void connection_close(struct connection *connection)
{
    if (connection->ldap)
        ldap_unbind_ext_s(connection->ldap, NULL, NULL);
    if (connection->watchdog)
        watchdog_stop(connection->watchdog);
    free(connection);
}

int connection_bind(struct connection *connection, const char *dn, const char *password,
                    struct error *error)
{
    struct berval credential = {strlen(password), (char *)password};

    if (!*password || !*dn)
        return error_set(error, -EACCES, "an empty password is never accepted");
    watchdog_extend(connection->watchdog, step_deadline(connection));
    int code =
        ldap_sasl_bind_s(connection->ldap, dn, LDAP_SASL_SIMPLE, &credential, NULL, NULL, NULL);
    if (code == LDAP_SUCCESS)
        return 0;

    fail(connection, code, "the bind", error);
    return LDAP_API_ERROR(code) || code == LDAP_BUSY || code == LDAP_UNAVAILABLE ? -EHOSTDOWN
                                                                                 : -EACCES;
}

static int fail_search(const struct connection *connection, const struct search *search, int code,
                       struct error *error)
{
    CLEANUP(freep) char *step = xasprintf("the search under %s", search->base);
    const char *advice = "";

    if (code == LDAP_SIZELIMIT_EXCEEDED || code == LDAP_ADMINLIMIT_EXCEEDED)
        advice = "; let paged searches return everything (OpenLDAP: size.prtotal=unlimited), "
                 "or lower [ldap] page_size";
    else if (code == LDAP_NO_SUCH_OBJECT || code == LDAP_INVALID_DN_SYNTAX || code == LDAP_REFERRAL)
        advice = "; check [ldap] base, and that bind_dn may read it";
    else if (code == LDAP_FILTER_ERROR)
        advice = "; check the filters in [ldap]";
    else if (code > 0 && !ldap_settings.bind_dn)
        advice = "; the server may want [ldap] bind_dn";
    fail(connection, code, step, error);
    return error_set(error, -EHOSTDOWN, "%s%s", error->message, advice);
}

static int visit_page(LDAP *ldap, LDAPMessage *page, const struct search *search,
                      struct error *error)
{
    for (LDAPMessage *message = ldap_first_entry(ldap, page); message;
         message = ldap_next_entry(ldap, message)) {
        CLEANUP(ldap_memfreep) char *dn = ldap_get_dn(ldap, message);
        int r = dn ? search->visit(&(struct entry){ldap, message, dn}, search->context, error)
                   : error_set(error, -EHOSTDOWN, "the server sent an entry with no name");
        if (r < 0)
            return r;
    }
    return 0;
}

static void cookie_free(struct berval *cookie)
{
    ber_memfree(cookie->bv_val);
    *cookie = (struct berval){0};
}

/* Replaces the cookie by the next page's, which is empty after the last. Returns an LDAP code. */
static int fetch_page(LDAP *ldap, const struct search *search, struct berval *cookie,
                      LDAPMessage **ret)
{
    CLEANUP(ldap_control_freep) LDAPControl *paging = NULL;
    CLEANUP(ldap_controls_freep) LDAPControl **controls = NULL;
    ber_int_t estimate;

    /* Not critical: a server that cannot page gives everything, or says that it has not. */
    int code =
        ldap_create_page_control(ldap, (ber_int_t)ldap_settings.page_size, cookie, 0, &paging);
    cookie_free(cookie);
    if (code == LDAP_SUCCESS)
        code = ldap_search_ext_s(ldap, search->base, LDAP_SCOPE_SUBTREE, search->filter,
                                 (char **)search->attributes, 0, (LDAPControl *[]){paging, NULL},
                                 NULL, NULL, LDAP_NO_LIMIT, ret);
    if (code == LDAP_SUCCESS)
        code = ldap_parse_result(ldap, *ret, NULL, NULL, NULL, NULL, &controls, 0);
    if (code != LDAP_SUCCESS)
        return code;

    LDAPControl *progress = ldap_control_find(LDAP_CONTROL_PAGEDRESULTS, controls, NULL);
    return progress ? ldap_parse_pageresponse_control(ldap, progress, &estimate, cookie) : code;
}

int connection_search(struct connection *connection, const struct search *search,
                      struct error *error)
{
    CLEANUP(cookie_free) struct berval cookie = {0};
    int r;

    do {
        CLEANUP(ldap_msgfreep) LDAPMessage *page = NULL;

        watchdog_extend(connection->watchdog, step_deadline(connection));
        int code = fetch_page(connection->ldap, search, &cookie, &page);
        r = code == LDAP_SUCCESS ? visit_page(connection->ldap, page, search, error)
                                 : fail_search(connection, search, code, error);
    } while (r >= 0 && cookie.bv_len > 0);
    return r;
}
