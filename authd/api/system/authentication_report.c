/* What /v1/status says about signing in. */
#include "authd/credentials/throttle.h"
#include "authd/request/call.h"
#include "authd/tokens/open_mode.h"

static void warn(json_t *status, json_t *text)
{
    if (!json_object_get(status, "warnings"))
        json_object_set_new(status, "warnings", json_array());
    json_array_append_new(json_object_get(status, "warnings"), text);
}

static void report_open_mode(const struct call *call, json_t *status)
{
    CLEANUP(buffer_free) struct buffer names = {0};

    if (authentication_is_open())
        warn(status, json_string("OPEN MODE: the API signs users in by name alone, and every "
                                 "enabled user counts as an operator"));
    if (open_mode_was_left() && call_may(call, "rbac/user:read", SYMBOL_DEFAULT_TENANT) &&
        users_without_password(call->model, &names) > 0)
        warn(status, json_sprintf("open mode has ended; these users still have no password: %s",
                                  names.data));
}

static void report_sessions(json_t *status)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;

    if (store_read(&txn) >= 0)
        json_object_set_new(status, "stored_sessions",
                            json_integer((json_int_t)store_count(txn, TABLE_SESSIONS)));
}

void authentication_report(const struct call *call, json_t *status)
{
    report_open_mode(call, status);
    report_sessions(status);

    long long blocks = throttle_blocked_count();
    if (blocks > 0)
        json_object_set_new(status, "sign_in_blocks", json_integer(blocks));
}
