#include "authd/fleet/fleet.h"

#include "authd/fleet/log/chain.h"
#include "authd/fleet/log/commit.h"
#include "authd/fleet/log/reports.h"
#include "authd/fleet/replica/blocked.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/replica/same_account.h"
#include "authd/fleet/threads.h"
#include "authd/write/replication.h"
#include "common/settings/daemon.h"
#include "common/settings/fleet.h"
#include "common/text.h"
#include "common/timestamp.h"

int fleet_load(struct error *error)
{
    static const struct replication hooks = {.run = fleet_write, .set_blocked = blocked_compute};

    int r = replica_load(error);
    if (r < 0 || (!replica_is_joined() && fleet_settings.endpoint_count == 0))
        return r;

    health_load();
    if (replica_is_joined())
        kept_accounts_load();
    blocked_enable(replica_is_joined());
    write_set_replication(&hooks);
    return blocked_load(error);
}

int fleet_start(struct error *error)
{
    return replica_is_joined() || fleet_settings.endpoint_count > 0 ? threads_start(error) : 0;
}

static const char *role_of(const struct replica *self)
{
    if (!self->joined)
        return "standalone";
    if (self->removed)
        return "removed";
    return replica_is_controller(self) ? "controller" : "member";
}

void fleet_describe_self(json_t *ret)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    struct health health = health_get();
    int64_t now = timestamp_now();

    json_set_text(ret, "role", role_of(&self));
    if (!self.joined)
        return;

    json_t *controllers = json_array();
    for (size_t i = 0; i < self.controllers.count; i++)
        json_array_append_new(controllers, json_string(self.controllers.items[i].name));
    json_set_hex(ret, "id", self.fleet, FLEET_ID_SIZE);
    json_set_text(ret, "name", self.name);
    json_object_set_new(ret, "controllers", controllers);
    json_object_set_new(ret, "revision", json_integer((json_int_t)self.revision));
    json_set_time(ret, "last_contact", health.contact);
    if (health.contact)
        json_object_set_new(ret, "age",
                            json_integer(now > health.contact ? now - health.contact : 0));
    json_object_set_new(ret, "stale", json_boolean(health_is_stale(&health, now)));
    json_set_text(ret, "problem", *health.problem ? health.problem : NULL);
    json_set_text(ret, "problem_reason", health.problem_reason);
    json_object_set_new(ret, "needs_upgrade",
                        json_boolean(text_equal(health.problem_reason, NEWER_FORMAT)));
    json_set_text(ret, "refusal", *health.refusal ? health.refusal : NULL);
    json_object_set_new(ret, "withheld", blocked_list_withheld(SIZE_MAX));
    json_object_set_new(ret, "stopped", blocked_list_stopped());
}

static json_t *describe_host(const struct replica *self, const struct fleet_host *host,
                             const struct etcd_items *reports, uint64_t newest)
{
    json_t *item =
        json_pack("{ssss}", "name", host->name, "role", host->controller ? "controller" : "member");
    json_auto_t *report = report_read(self, host, reports);
    bool expired = timestamp_passed(host->ticket_expires, timestamp_now());

    json_set_text(item, "state", host->joined ? "joined" : expired ? "expired" : "invited");
    if (report)
        json_object_update(item, report);
    /* This host knows better than its last report. */
    if (text_equal(host->name, self->name))
        json_object_set_new(item, "revision", json_integer((json_int_t)self->revision));

    uint64_t revision = (uint64_t)json_number(item, "revision");
    if (json_object_get(item, "revision"))
        json_object_set_new(item, "lag",
                            json_integer(newest > revision ? (json_int_t)(newest - revision) : 0));
    return item;
}

void fleet_describe_hosts(json_t *ret)
{
    CLEANUP(etcd_items_free) struct etcd_items reports = {0};
    CLEANUP(etcd_txn_free) struct etcd_txn look = {0};
    struct error error;

    if (!replica_is_joined())
        return;
    etcd_get(&look, PATH_HEAD);
    if (etcd_commit(&look, &error) < 0 ||
        etcd_read_folder(PATH_REPORTS, NULL, &reports, &error) < 0)
        health_note_problem(error.reason, error.message);

    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    CLEANUP(vector_free) struct host_list hosts = host_list_read(model);
    uint64_t claimed = chain_claimed_revision(&look.found);
    json_t *items = json_array();

    for (size_t i = 0; i < hosts.count; i++)
        json_array_append_new(items,
                              describe_host(&self, &hosts.items[i], &reports,
                                            claimed > self.revision ? claimed : self.revision));
    json_object_set_new(ret, "hosts", items);
}

static json_t *member_of(json_t *object, const char *name, json_t *(*make)(void))
{
    if (!json_object_get(object, name))
        json_object_set_new(object, name, make());
    return json_object_get(object, name);
}

/* Anyone may read these, so names and causes are left to `fleet status`. */
static void add_warnings(json_t *warnings, const json_t *self)
{
    size_t withheld = json_array_size(json_object_get(self, "withheld"));
    const char *since = json_text(self, "last_contact") ?: "an unknown time";
    const char *more = "see 'rbacctl fleet status'";

    if (text_equal(json_text(self, "role"), "removed"))
        json_array_append_new(warnings,
                              json_string("this host was removed from its fleet and "
                                          "refuses all users; run 'rbacctl fleet leave'"));
    else if (json_flag(self, "stale"))
        json_array_append_new(warnings, json_sprintf("the fleet's users are refused: this host's "
                                                     "state is from %s, past max_stale; %s",
                                                     since, more));
    else if (json_text(self, "problem") && !json_flag(self, "needs_upgrade"))
        json_array_append_new(warnings,
                              json_sprintf("this host is cut off from its fleet, and its state is "
                                           "%lld seconds old; %s",
                                           (long long)json_number(self, "age"), more));
    if (json_flag(self, "needs_upgrade"))
        json_array_append_new(warnings,
                              json_sprintf("this host has stopped at a change written by a newer "
                                           "version of pam-rbac, and gets no later one until it is "
                                           "upgraded; %s",
                                           more));
    if (json_text(self, "refusal"))
        json_array_append_new(warnings,
                              json_sprintf("a tampered value in etcd was refused; %s", more));
    if (withheld > 0)
        json_array_append_new(warnings, json_sprintf("names withheld because they clash with local "
                                                     "accounts: %zu; %s",
                                                     withheld, more));
    if (!text_equal(json_text(self, "name"), daemon_settings.host_name))
        json_array_append_new(warnings, json_sprintf("this host joined its fleet as %s; set [host] "
                                                     "name to that, or leave and join again",
                                                     json_text(self, "name")));
}

void fleet_report(json_t *status)
{
    json_auto_t *self = json_object();
    struct health health = health_get();

    fleet_describe_self(self);
    if (!json_text(self, "name"))
        return;

    json_object_set(status, "fleet_role", json_object_get(self, "role"));
    json_object_set(status, "fleet_revision", json_object_get(self, "revision"));
    json_object_set(status, "fleet_age", json_object_get(self, "age"));
    json_object_update_new(member_of(status, "counters", json_object),
                           json_pack("{sIsIsI}", "fleet_applied", (json_int_t)health.applied,
                                     "fleet_conflicts", (json_int_t)health.conflicts,
                                     "fleet_refused", (json_int_t)health.refused));
    add_warnings(member_of(status, "warnings", json_array), self);
}
