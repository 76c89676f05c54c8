/* Forming a fleet, looking at it, and leaving it. */
#include "authd/fleet/fleet.h"

#include "authd/api/system/operations.h"
#include "authd/fleet/hosts/enrolment.h"
#include "authd/fleet/hosts/lifecycle.h"
#include "authd/fleet/replica/blocked.h"
#include "authd/fleet/threads.h"
#include "authd/request/call.h"
#include "authd/tokens/revoke.h"
#include "common/settings/daemon.h"
#include "common/timestamp.h"

#define DEFAULT_TICKET_SECONDS 86400
#define LONGEST_TICKET_SECONDS (INT64_C(30) * 86400)

/* What these operations do depends on other hosts, so a rehearsal could promise nothing. */
static int unpack_for_real(struct call *call, const struct argument *wanted)
{
    const json_t *value = json_object_get(call->arguments, "dry_run");
    bool dry_run = false;

    int r = call_unpack(call, wanted);
    if (r >= 0 && value && !json_is_null(value))
        r = json_to_flag(value, &dry_run, &call->error);
    if (r >= 0 && dry_run)
        return error_set(&call->error, -EINVAL, "%s has no dry run", call->operation->name);
    return r;
}

#define real_arguments(call, ...) unpack_for_real(call, (const struct argument[]){__VA_ARGS__, {0}})

static int describe_outcome(struct call *call, int code)
{
    if (code < 0)
        return code;
    threads_heartbeat_now();
    call_refresh(call);
    fleet_describe_self(call->result);
    json_object_set_new(call->result, "users",
                        json_integer((json_int_t)model_count(call->model, KIND_USER)));
    return 0;
}

int handle_fleet_status(struct call *call)
{
    bool hosts = true;

    int r = call_arguments(call, OPTIONAL("hosts", &hosts));
    if (r < 0)
        return r;
    if (hosts)
        fleet_describe_hosts(call->result);
    fleet_describe_self(call->result);
    return 0;
}

int handle_fleet_create(struct call *call)
{
    struct audit_origin origin = call_origin(call);

    int r = unpack_for_real(call, &(struct argument){0});
    call->status = 201;
    return describe_outcome(call, r < 0 ? r : fleet_create(&origin, &call->error));
}

int handle_fleet_invite(struct call *call)
{
    struct invitation invitation = {.tenant = daemon_settings.host_tenant};
    struct audit_origin origin = call_origin(call);
    CLEANUP(free_secretp) char *ticket = NULL;
    int64_t lifetime = DEFAULT_TICKET_SECONDS;

    int r = real_arguments(call, REQUIRED("name", &invitation.name),
                           OPTIONAL("controller", &invitation.controller),
                           OPTIONAL("lifetime", &lifetime), OPTIONAL("tenant", &invitation.tenant),
                           OPTIONAL("parents", &invitation.parents));
    if (r < 0)
        return r;
    if (lifetime < 1 || lifetime > LONGEST_TICKET_SECONDS)
        return error_set(&call->error, -EINVAL, "a ticket lasts from 1 second to 30 days");
    if (invitation.parents && !json_is_array(invitation.parents))
        return error_set(&call->error, -EINVAL, "parents: expected a list, not %s",
                         json_type_words(invitation.parents));

    invitation.expires = call->now + lifetime;
    r = fleet_invite(&invitation, &origin, &ticket, &call->error);
    if (r < 0)
        return r;
    call->status = 201;
    json_set_text(call->result, "name", invitation.name);
    json_set_text(call->result, "role", invitation.controller ? "controller" : "member");
    json_set_text(call->result, "ticket", ticket);
    json_set_time(call->result, "expires", invitation.expires);
    return 0;
}

int handle_fleet_remove(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    const char *name = NULL;

    int r = real_arguments(call, REQUIRED("name", &name));
    if (r >= 0)
        r = fleet_remove(name, &origin, &call->error);
    if (r < 0)
        return r;
    json_set_text(call->result, "removed", name);
    return 0;
}

int handle_fleet_join(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    const char *ticket = NULL;
    bool replace = false;

    int r = real_arguments(call, REQUIRED("ticket", &ticket), OPTIONAL("replace", &replace));
    return describe_outcome(call, r < 0 ? r : fleet_join(ticket, replace, &origin, &call->error));
}

int handle_fleet_leave(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    struct departure departure = {0};

    int r = real_arguments(call, OPTIONAL("erase", &departure.erase),
                           OPTIONAL("force", &departure.force));
    if (r >= 0)
        r = fleet_leave(departure, &origin, &call->error);
    if (r >= 0)
        json_object_set_new(call->result, "fleet_told", json_boolean(r > 0));
    return describe_outcome(call, r);
}

int handle_fleet_repair(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    bool force = false;

    int r = real_arguments(call, OPTIONAL("force", &force));
    return describe_outcome(call, r < 0 ? r : fleet_repair(force, &origin, &call->error));
}

static int set_stop(struct call *call, bool stop)
{
    struct audit_origin origin = call_origin(call);
    const char *typed = NULL;
    const void *found = NULL;
    bool dry_run = false;

    int r = call_arguments(call, REQUIRED("name", &typed), OPTIONAL("dry_run", &dry_run));
    if (r >= 0 && !replica_is_joined())
        r = error_set_reason(&call->error, -EBUSY, "no_fleet",
                             "this host is in no fleet, so every change is local; leave out "
                             "--local");
    if (r >= 0)
        r = find_named(call->model, KIND_USER, typed, &found, &call->error);
    if (r < 0)
        return r;

    const struct user *user = found;
    r = dry_run ? 0 : blocked_set_stop(symbol_text(user->name), stop, &origin, &call->error);
    /* Or they would come back when the stop is lifted. */
    if (r >= 0 && stop && !dry_run)
        sessions_end_user(user, &origin);
    if (r < 0)
        return r;
    json_object_update_new(call->result, json_pack("{sssIsbsb}", "name", symbol_text(user->name),
                                                   "uid", (json_int_t)user->uid, "stopped", stop,
                                                   "disabled", user_is_disabled(user)));
    return 0;
}

int handle_fleet_stop(struct call *call)
{
    return set_stop(call, true);
}

int handle_fleet_unstop(struct call *call)
{
    return set_stop(call, false);
}

int handle_fleet_events(struct call *call)
{
    json_t *pairs = NULL;
    bool gap = false;

    int r = call_arguments(call, OPTIONAL("pairs", &pairs), OPTIONAL("gap", &gap));
    if (r >= 0)
        threads_deliver(pairs, gap);
    return r;
}
