/* Permission queries. */
#include "lib/client.h"
#include "lib/verdict.h"

/* Returns how many were written before a fault. */
static size_t write_queries(struct wire_buffer *request, const struct rbac_query *queries,
                            size_t count)
{
    wire_begin(request, WIRE_CHECK);
    wire_put_u16(request, (uint16_t)count);
    for (size_t i = 0; i < count; i++) {
        wire_put_string(request, queries[i].subject);
        wire_put_string(request, queries[i].token);
        wire_put_string(request, queries[i].permission);
        wire_put_string(request, queries[i].role);
        wire_put_string(request, queries[i].tenant);
        wire_put_string(request, queries[i].resource);
        if (request->fault)
            return i;
    }
    return count;
}

/* Returns how many went into the frame: a few thousand tokens do not. A fault stays in it. */
static size_t write_fitting(struct wire_buffer *request, const struct rbac_query *queries,
                            size_t count)
{
    size_t fitting = write_queries(request, queries, count);
    if (request->fault != -E2BIG)
        return count;

    /* A query that fits into no frame fails the batch before this part of it is sent. */
    if (write_queries(request, queries + fitting, 1) == 0)
        return count;
    return write_queries(request, queries, fitting);
}

static int result_of(enum verdict verdict)
{
    if (verdict_allows(verdict))
        return 0;
    return verdict == VERDICT_INVALID_QUERY ? -EINVAL
           : verdict == VERDICT_MAY_NOT_ASK ? -EPERM
                                            : -EACCES;
}

/* Sends the request, which holds `count` queries. */
static int ask(rbac *client, size_t count, int *results)
{
    struct wire_reader reader;
    enum verdict verdict = VERDICT_ERROR;

    int r = client_exchange(client, WIRE_VERDICTS, &reader);
    if (r < 0)
        return r;

    size_t answered = wire_get_u16(&reader);
    for (size_t i = 0; i < count; i++) {
        verdict = wire_get_u8(&reader);
        results[i] = result_of(verdict);
    }
    if (answered != count || wire_close(&reader) < 0) {
        connection_drop(&client->connection);
        return client_fail(client, -EBADMSG, "error", "rbac-authd sent a malformed answer");
    }

    client->reason = verdict_reason(verdict);
    if (verdict == VERDICT_INVALID_QUERY)
        client_fail(client, 0, client->reason,
                    "a query needs either a permission (KIND:ACTION) or a role, and a resource "
                    "is TYPE/ID");
    if (verdict == VERDICT_MAY_NOT_ASK)
        client_fail(client, 0, client->reason,
                    "asking about another subject takes the permission rbac/decision:query");
    return 0;
}

static int ask_all(rbac *client, const struct rbac_query *queries, size_t count, int *results)
{
    if (count > WIRE_MAX_QUERIES)
        return client_fail(client, -E2BIG, "invalid_query",
                           "a batch exceeds the limit of %d queries", WIRE_MAX_QUERIES);
    if (count > 0 && !queries)
        return client_check_query(client, NULL);
    for (size_t i = 0; i < count; i++) {
        int r = client_check_query(client, &queries[i]);
        if (r < 0)
            return r;
    }
    for (size_t done = 0, fitting; done < count; done += fitting) {
        fitting = write_fitting(&client->connection.request, queries + done, count - done);
        int r = ask(client, fitting, results + done);
        if (r < 0)
            return r;
    }
    return 0;
}

int rbac_check_many(rbac *client, const struct rbac_query *queries, size_t count, int *results)
{
    if (count > 0 && !results)
        return -EINVAL;

    int r = client ? ask_all(client, queries, count, results) : -EINVAL;
    for (size_t i = 0; r < 0 && i < count; i++)
        results[i] = r;
    return r;
}

int rbac_check(rbac *client, const struct rbac_query *query)
{
    int result = -EIO;

    int r = rbac_check_many(client, query, 1, &result);
    return r < 0 ? r : result;
}
