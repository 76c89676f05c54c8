/* How the daemon is: for people, for monitors and for Prometheus. */
#include "authd/api/system/status.h"
#include "authd/api/system/operations.h"
#include "authd/credentials/throttle.h"
#include "authd/fleet/fleet.h"
#include "authd/request/call.h"
#include "authd/tokens/open_mode.h"
#include "authd/upstream/upstream.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "common/timestamp.h"

static int64_t started;

void status_start(void)
{
    started = monotonic_milliseconds();
}

int handle_health(struct call *call)
{
    json_set_text(call->result, "status", "ok");
    return 0;
}

static json_t *count_records(const struct model *model)
{
    json_t *counts = json_object();

    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
        if (kind_has(kind, TRAIT_BOOKKEEPING))
            continue;

        bool implied = kind == KIND_TENANT && !model_get(model, SYMBOL_DEFAULT_TENANT);
        json_object_set_new(counts, schema_of(kind)->plural,
                            json_integer((json_int_t)model_count(model, kind) + implied));
    }
    return counts;
}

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

static void authentication_report(const struct call *call, json_t *status)
{
    report_open_mode(call, status);
    report_sessions(status);

    long long blocks = throttle_blocked_count();
    if (blocks > 0)
        json_object_set_new(status, "sign_in_blocks", json_integer(blocks));
}

static json_t *collect_status(const struct call *call)
{
    json_t *status = json_pack("{ss sb ss ss ss sI so s{} s[]}", "version", PACKAGE_VERSION,
                               "initialized", model_note(call->model, NOTE_INITIALIZED) != NULL,
                               "mode", authentication_is_open() ? "open" : "standard", "host",
                               daemon_settings.host_name, "tenant", daemon_settings.host_tenant,
                               "uptime", (json_int_t)(monotonic_milliseconds() - started) / 1000,
                               "counts", count_records(call->model), "counters", "warnings");

    if (!model_has_tenant(call->model, symbol_find(KIND_TENANT, daemon_settings.host_tenant)))
        json_array_append_new(json_object_get(status, "warnings"),
                              json_sprintf("this host's tenant '%s' does not exist, so none of our "
                                           "users can log in",
                                           daemon_settings.host_tenant));
    ask_report(json_object_get(status, "counters"));
    authentication_report(call, status);
    audit_report(status);
    upstream_report(status);
    fleet_report(status);
    return status;
}

int handle_status(struct call *call)
{
    json_auto_t *status = collect_status(call);

    json_object_update(call->result, status);
    return 0;
}

static void add_gauge(struct buffer *body, const char *name, int64_t value)
{
    buffer_printf(body, "# TYPE rbac_%s gauge\nrbac_%s %jd\n", name, name, (intmax_t)value);
}

int handle_metrics(struct call *call)
{
    json_auto_t *status = collect_status(call);
    const char *name;
    json_t *value;

    buffer_printf(&call->body, "# TYPE rbac_info gauge\nrbac_info{version=\"%s\"} 1\n",
                  PACKAGE_VERSION);
    add_gauge(&call->body, "uptime_seconds", json_number(status, "uptime"));
    add_gauge(&call->body, "open_mode", authentication_is_open());
    /* Around a dry run, it would tell a tenant's admin whether another tenant uses a name. */
    if (call->caller.root)
        add_gauge(&call->body, "names", (int64_t)symbols_count());
    add_gauge(&call->body, "warnings",
              (int64_t)json_array_size(json_object_get(status, "warnings")));
    if (json_object_get(status, "fleet_revision"))
        add_gauge(&call->body, "fleet_revision", json_number(status, "fleet_revision"));
    if (json_object_get(status, "fleet_age"))
        add_gauge(&call->body, "fleet_age_seconds", json_number(status, "fleet_age"));

    buffer_printf(&call->body, "# TYPE rbac_records gauge\n");
    json_object_foreach (json_object_get(status, "counts"), name, value)
        buffer_printf(&call->body, "rbac_records{kind=\"%s\"} %lld\n", name,
                      json_integer_value(value));
    json_object_foreach (json_object_get(status, "counters"), name, value)
        buffer_printf(&call->body, "# TYPE rbac_%s_total counter\nrbac_%s_total %lld\n", name, name,
                      json_integer_value(value));
    call->content_type = "text/plain; version=0.0.4; charset=utf-8";
    return 0;
}
