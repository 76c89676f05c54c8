#include "lib/client.h"

#include <stdarg.h>
#include <stdio.h>

#define DEFAULT_TIMEOUT 5000

int rbac_open(rbac **ret)
{
    if (!ret)
        return -EINVAL;
    *ret = NULL;

    CLEANUP(freep) rbac *client = calloc(1, sizeof(*client));
    if (!client)
        return -ENOMEM;
    int r = connection_setup(&client->connection, NULL, DEFAULT_TIMEOUT);
    if (r < 0)
        return r;
    client->reason = "";
    *ret = TAKE(client);
    return 0;
}

void rbac_close(rbac *client)
{
    if (client)
        connection_free(&client->connection);
    free(client);
}

int rbac_set_timeout(rbac *client, int milliseconds)
{
    if (!client || milliseconds <= 0)
        return -EINVAL;
    client->connection.timeout = milliseconds;
    return 0;
}

const char *rbac_reason(const rbac *client)
{
    return client ? client->reason : "";
}

const char *rbac_message(const rbac *client)
{
    return client ? client->message : "";
}

int client_fail(rbac *client, int code, const char *reason, const char *format, ...)
{
    va_list arguments;

    client->reason = reason;
    va_start(arguments, format);
    vsnprintf(client->message, sizeof(client->message), format, arguments);
    va_end(arguments);
    return code;
}

static int note_refusal(rbac *client, const struct refusal *refusal)
{
    /* -EACCES is kept for verdicts on the subject; the daemon's is one on the caller. */
    if (refusal->code == -EACCES)
        return client_fail(client, -EPERM, "may_not_ask", "%s", refusal->message);
    if (refusal->code == -ENOKEY)
        return client_fail(client, -EACCES, "invalid_token", "%s", refusal->message);
    return client_fail(client, refusal->code, *refusal->reason ? refusal->reason : "error", "%s",
                       refusal->message);
}

int client_exchange(rbac *client, enum wire_type expected, struct wire_reader *reader)
{
    struct refusal refusal;

    client->reason = "";
    client->message[0] = '\0';
    int r = connection_exchange(&client->connection, expected, reader, &refusal);
    if (r == 0)
        return 0;
    if (refusal.code)
        return note_refusal(client, &refusal);
    if (r == -E2BIG)
        return client_fail(client, r, "invalid_query", "a text exceeds the limit of %d bytes",
                           UINT16_MAX - 1);
    return client_fail(client, r, "error", "cannot ask rbac-authd at %s: %s",
                       client->connection.address.sun_path, strerror(-r));
}

int client_check_query(rbac *client, const struct rbac_query *query)
{
    if (!query)
        return client_fail(client, -EINVAL, "invalid_query", "the query is NULL");
    for (size_t i = 0; i < ARRAY_SIZE(query->reserved); i++)
        if (query->reserved[i])
            return client_fail(client, -EINVAL, "invalid_query",
                               "a reserved member of the query is not NULL");
    /* Were this "the caller itself", a request without a token would get the service's rights. */
    if (!query->subject == !query->token)
        return client_fail(client, -EINVAL, "invalid_query",
                           "a query needs either a subject or a token");
    return 0;
}
