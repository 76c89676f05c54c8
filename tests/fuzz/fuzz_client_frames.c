/*
 * What librbac and pam_rbac.so make of the daemon's replies. The first byte picks the client's
 * work. The rest is cut into replies, each behind a byte with its size, and each connection gets
 * the next one.
 */
#include <security/pam_appl.h>
#include <stdarg.h>
#include <sys/socket.h>

#include "lib/rbac.h"
#include "pam_module/context.h"
#include "tests/fuzz/demand.h"

static const uint8_t *next, *end;
static bool saw_result;

/* In place of libc's: a peer that has sent its reply and gone. */
int connect(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
    size_t size = next < end ? *next++ : 0;
    int pair[2];

    (void)addr;
    (void)len;
    if (size > (size_t)(end - next))
        size = (size_t)(end - next);
    DEMAND(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && dup2(pair[0], fd) == fd);
    DEMAND(write(pair[1], next, size) == (ssize_t)size);
    saw_result |= size >= WIRE_HEADER_SIZE && next[WIRE_HEADER_SIZE - 1] == WIRE_RESULT;
    next += size;
    close(pair[0]);
    close(pair[1]);
    return 0;
}

PRINTF_LIKE(1, 0) static void demand_plain(const char *format, va_list arguments, bool newlines)
{
    char text[4096];

    vsnprintf(text, sizeof(text), format, arguments);
    for (const char *at = text; *at; at++)
        DEMAND((unsigned char)*at >= ' ' || (newlines && *at == '\n'));
}

/* These stand in for the parts of libpam that serve only modules, or write elsewhere. */
void pam_syslog(const pam_handle_t *pamh, int priority, const char *fmt, ...)
{
    va_list arguments;

    (void)pamh;
    (void)priority;
    va_start(arguments, fmt);
    demand_plain(fmt, arguments, false);
    va_end(arguments);
}

int pam_prompt(pam_handle_t *pamh, int style, char **response, const char *fmt, ...)
{
    va_list arguments;

    (void)pamh;
    (void)style;
    va_start(arguments, fmt);
    demand_plain(fmt, arguments, true);
    va_end(arguments);
    if (response)
        *response = strdup("123456");
    return PAM_SUCCESS;
}

int pam_get_authtok(pam_handle_t *pamh, int item, const char **authtok, const char *prompt)
{
    (void)pamh;
    (void)item;
    (void)prompt;
    *authtok = "secret";
    return PAM_SUCCESS;
}

int pam_get_authtok_noverify(pam_handle_t *pamh, const char **authtok, const char *prompt)
{
    return pam_get_authtok(pamh, PAM_AUTHTOK, authtok, prompt);
}

int pam_get_authtok_verify(pam_handle_t *pamh, const char **authtok, const char *prompt)
{
    return pam_get_authtok(pamh, PAM_AUTHTOK, authtok, prompt);
}

int pam_set_data(pam_handle_t *pamh, const char *module_data_name, void *data,
                 void (*cleanup)(pam_handle_t *, void *, int))
{
    (void)module_data_name;
    cleanup(pamh, data, PAM_SUCCESS);
    return PAM_SUCCESS;
}

static void use_pam(int (*phase)(struct context *), enum ownership ownership)
{
    static const struct pam_conv no_conversation;
    static pam_handle_t *pam;

    /* An empty stack. */
    if (!pam)
        DEMAND(pam_start_confdir("null", "alice", &no_conversation, "/dev", &pam) == PAM_SUCCESS);

    CLEANUP(context_free)
    struct context context = {
        .pam = pam, .user = "alice", .ownership = ownership, .options.debug = true};
    DEMAND(connection_setup(&context.connection, "/nonexistent", 10000) == 0);
    DEMAND(phase(&context) != PAM_SUCCESS || saw_result);
}

static void use_librbac(unsigned choice)
{
    const struct rbac_query queries[] = {{.subject = "a", .role = "b"},
                                         {.token = "c", .role = "d"}};
    CLEANUP(freep) char **roles = NULL;
    rbac_claims *claims = NULL;
    int results[ARRAY_SIZE(queries)];
    rbac *client;

    DEMAND(rbac_open(&client) == 0);
    if (choice == 0 && rbac_check(client, queries) == 0)
        DEMAND(strstr("super_admin role_in_scope", rbac_reason(client)));
    if (choice == 1 && rbac_check_many(client, queries, ARRAY_SIZE(queries), results) < 0)
        DEMAND(results[0] < 0 && results[1] < 0);
    if (choice == 2 && rbac_roles(client, queries, &roles) == 0)
        for (char **role = roles; *role; role++)
            DEMAND(strlen(*role) < UINT8_MAX);
    if (choice == 3 && rbac_verify_token(client, "c", "host", &claims) == 0)
        DEMAND(rbac_claim(claims, "sub", 0) && !rbac_claim(claims, "aud", UINT8_MAX));
    DEMAND(strlen(rbac_reason(client)) < UINT8_MAX && strlen(rbac_message(client)) <= UINT8_MAX);
    rbac_claims_free(claims);
    rbac_close(client);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static int (*const phases[])(struct context *) = {authenticate, check_account, open_session,
                                                      change_password};

    if (size == 0)
        return 0;
    next = data + 1;
    end = data + size;
    saw_result = false;
    if (data[0] & 4)
        use_pam(phases[data[0] % 4], data[0] & 8 ? OWNERSHIP_UNSURE : OWNERSHIP_OURS);
    else
        use_librbac(data[0] % 4);
    return 0;
}
