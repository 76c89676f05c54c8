#include "authd/fleet/hosts/lifecycle.h"

#include "authd/fleet/hosts/request.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/log/commit.h"
#include "authd/fleet/log/reports.h"
#include "authd/fleet/log/snapshot.h"
#include "authd/fleet/log/versions.h"
#include "authd/fleet/replica/blocked.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/replica/same_account.h"
#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/settings/fleet.h"
#include "common/text.h"

/* A repair skips to a multiple of this, and so gets ahead of hosts that it cannot hear from. */
#define REPAIR_LEAP 1000000

int fleet_require_standalone(struct error *error)
{
    if (replica_is_joined())
        return error_set_reason(error, -EEXIST, "in_a_fleet",
                                "this host is in a fleet already; see 'rbacctl fleet status', or "
                                "first run 'rbacctl fleet leave'");
    return 0;
}

static int edit_creation(struct write *write, void *creator, struct error *error)
{
    const struct replica *self = creator;
    const char *tenant = daemon_settings.host_tenant;
    struct fleet_host host = {.controller = true, .joined = true, .key = self->identity.public};

    text_copy(host.name, FLEET_NAME_SIZE, self->name);
    host_list_clear(write);
    fleet_host_put(write, &host);
    if (!model_has_tenant(write_model(write), symbol_find(KIND_TENANT, tenant)))
        return 0;
    return fleet_host_declare_resource(write, self->name, tenant, NULL, error);
}

static int edit_departure(struct write *write, void *context, struct error *error)
{
    const struct departure *departure = context;

    (void)error;
    host_list_clear(write);
    blocked_disable_stopped(write);
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END && departure->erase; kind++)
        MODEL_EACH (write_base(write), kind, struct record, record)
            write_delete(write, record->key);
    return 0;
}

static int become_standalone(struct departure departure, const struct audit_origin *origin,
                             struct error *error)
{
    int r = replica_replace(&(struct replica){0}, edit_departure, &departure, origin, error);
    if (r < 0)
        return r;

    health_reset();
    blocked_enable(false);
    return blocked_refresh(error);
}

/* Publishes the model as of `revision`, which no host has seen yet. */
static int republish(uint64_t revision, const struct etcd_item *head,
                     const struct audit_origin *origin, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    struct error ignored;

    self.revision = revision;
    random_bytes(self.digest, sizeof(self.digest));
    /* This state stands in for every earlier change, also for those that it discards. */
    for (size_t i = 0; i < self.controllers.count; i++)
        self.controllers.items[i].latest = revision;
    int r = snapshot_start_chain(&self, model, head, error);
    if (r >= 0)
        r = replica_replace(&self, NULL, NULL, origin, error);
    if (r < 0)
        return r;
    health_reset();
    report_start(&ignored);
    return 0;
}

static int check_can_create(struct error *error)
{
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    const char *complaint = check_fleet_name(daemon_settings.host_name);

    if (complaint)
        return error_set(error, -EINVAL, "[host] name '%s' %s", daemon_settings.host_name,
                         complaint);
    etcd_get(&txn, PATH_HEAD);
    int r = etcd_commit(&txn, error);
    if (r >= 0 && txn.found.count > 0)
        return error_set_reason(error, -EEXIST, "fleet_exists",
                                "etcd has a fleet under %s already; join it, or set another "
                                "[fleet] prefix",
                                fleet_settings.prefix);
    return r;
}

int fleet_create(const struct audit_origin *origin, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = {.joined = true, .controllers.count = 1};
    CLEANUP(chain_unlock) int held = chain_lock(error);
    struct error ignored;

    int r = held < 0 ? held : fleet_require_standalone(error);
    if (r >= 0)
        r = check_can_create(error);
    if (r < 0)
        return r;

    random_bytes(self.fleet, sizeof(self.fleet));
    random_bytes(&self.key, sizeof(self.key));
    self.key_id = key_id_of(&self.key, 1);
    identity_generate(&self.identity);
    text_copy(self.name, FLEET_NAME_SIZE, daemon_settings.host_name);
    text_copy(self.controllers.items[0].name, FLEET_NAME_SIZE, self.name);
    self.controllers.items[0].key = self.identity.public;

    r = kept_accounts_store(error);
    if (r < 0)
        return r;

    /* The keys are stored first: after a crash, `fleet repair` finishes the job. */
    fleet_suspend_writes(true);
    r = replica_replace(&self, edit_creation, &self, NULL, error);
    fleet_suspend_writes(false);
    if (r < 0)
        return r;
    blocked_enable(true);
    blocked_refresh(&ignored);
    health_reset();

    r = republish(1, NULL, origin, error);
    if (r < 0 && text_equal(error->reason, ETCD_UNCERTAIN))
        error_prefix(error,
                     "the fleet is unfinished; run 'rbacctl fleet repair' once etcd is back: ");
    else if (r < 0)
        become_standalone((struct departure){0}, NULL, &ignored);
    return r;
}

static int edit_removal(struct write *write, void *name, struct error *error)
{
    CLEANUP(vector_free) struct host_list hosts = host_list_read(write_model(write));
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < hosts.count; i++) {
        if (text_equal(hosts.items[i].name, name)) {
            fleet_host_delete(write, name);
            return 0;
        }
        suggestion_offer(&suggestion, hosts.items[i].name);
    }
    error_format(error, NULL, "the fleet has no host named '%.200s'", (const char *)name);
    suggestion_append(&suggestion, error);
    return -ENOENT;
}

static struct write_request removal(const char *name, const struct audit_origin *origin)
{
    return (struct write_request){
        .edit = edit_removal, .context = (void *)name, .root = true, .origin = *origin};
}

int fleet_remove(const char *name, const struct audit_origin *origin, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    struct write_request request = removal(name, origin);

    int r = fleet_require_controller(error);
    if (r >= 0 && text_equal(name, self.name))
        return error_set(error, -EINVAL, "%s is this host; use 'rbacctl fleet leave'", name);
    if (r >= 0)
        r = fleet_write_hosts(&request, error);
    if (r >= 0)
        etcd_discard_folder(path_of_inbox(name).text);
    return r;
}

int fleet_accept_leave(const char *name, struct error *error)
{
    CLEANUP(freep) char *actor = xasprintf("host/%s", name);
    struct write_request request =
        removal(name, &(struct audit_origin){.actor = actor, .uid = -1, .action = OPERATION_LEAVE});

    return fleet_write_hosts(&request, error);
}

static bool is_alone(void)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    CLEANUP(vector_free) struct host_list hosts = host_list_read(model);
    size_t joined = 0;

    for (size_t i = 0; i < hosts.count; i++)
        joined += hosts.items[i].joined;
    return joined == 1;
}

static int delete_fleet(const struct replica *self, struct error *error)
{
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    static const char *const folders[] = {PATH_LOG,    PATH_CHUNKS,  PATH_CONTROLLER_LISTS,
                                          PATH_GRANTS, PATH_REPORTS, PATH_INBOXES};

    etcd_if_value(&txn, PATH_HEAD, bytes_of_text(chain_head(self).text));
    etcd_delete(&txn, PATH_SNAPSHOT);
    for (size_t i = 0; i < ARRAY_SIZE(folders); i++)
        etcd_clear(&txn, folders[i], NULL);
    etcd_otherwise(&txn);
    etcd_get(&txn, PATH_HEAD);
    int r = etcd_commit(&txn, error);
    /* With no head left, an earlier try by the bridge went through. */
    if (r == 0 && txn.found.count > 0)
        return error_set(error, -EBUSY, "the fleet changed meanwhile; try again");
    return r;
}

static int announce_leaving(const struct audit_origin *origin, struct error *error)
{
    uint64_t revision;

    if (chain_catch_up(NULL, error) < 0)
        return -EHOSTDOWN;

    CLEANUP(replica_wipe) struct replica self = replica_get();
    struct write_request request = removal(self.name, origin);
    if (self.removed)
        return 0;
    if (!replica_is_controller(&self))
        return request_send(&self, OPERATION_LEAVE, NULL, NULL, &revision, error);
    return is_alone() ? delete_fleet(&self, error) : fleet_write_hosts_locked(&request, error);
}

int fleet_leave(struct departure departure, const struct audit_origin *origin, struct error *error)
{
    CLEANUP(chain_unlock) int held = chain_lock(error);

    if (held < 0)
        return held;
    if (!replica_is_joined())
        return error_set_reason(error, -EBUSY, "no_fleet", "this host is in no fleet");

    int told = announce_leaving(origin, error);
    if (told < 0 && !departure.force) {
        error_prefix(error, "cannot leave in good order (--force leaves anyway): ");
        return told;
    }
    int r = become_standalone(departure, origin, error);
    return r < 0 ? r : told >= 0;
}

/* Refuses if there is a sign of changes that this host lacks. Raises `newest` to them. */
static int check_nobody_ahead(const struct etcd_items *found, uint64_t *newest, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    CLEANUP(vector_free) struct host_list hosts = host_list_read(model);
    CLEANUP(etcd_items_free) struct etcd_items reports = {0};
    const char *ahead = NULL;

    int r = etcd_read_folder(PATH_REPORTS, NULL, &reports, error);
    if (r < 0)
        return r;
    for (size_t i = 0; i < hosts.count; i++) {
        json_auto_t *report = report_read(&self, &hosts.items[i], &reports);
        uint64_t revision = (uint64_t)json_number(report, "revision");
        /* A member could claim any number, and so use up all that there are. */
        if (revision > *newest && revision - self.revision < UINT32_MAX) {
            *newest = revision;
            ahead = hosts.items[i].name;
        }
    }
    if (!ahead && chain_claimed_revision(found) <= self.revision)
        return 0;
    return error_set_reason(
        error, -EBUSY, "not_newest",
        "%s has changes after this host's revision %llu; repair on a controller "
        "that has them, or add --force to discard them",
        ahead ?: "etcd claims that it", (unsigned long long)self.revision);
}

static int check_same_fleet(const struct etcd_items *found, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(buffer_free) struct buffer content = {0};
    const struct etcd_item *snapshot = etcd_items_find(found, PATH_SNAPSHOT);
    struct envelope envelope;

    if (!snapshot ||
        envelope_read(buffer_bytes(&snapshot->value), PATH_SNAPSHOT, self.fleet, &envelope,
                      &content, error) >= 0 ||
        !text_equal(error->reason, ENVELOPE_FOREIGN))
        return 0;
    return error_set_reason(error, -EBUSY, "fleet_exists",
                            "etcd has another fleet under %s; --force overwrites it",
                            fleet_settings.prefix);
}

static int check_all_can_read(struct error *error)
{
    struct format_need need = {fleet_held_format(error), "this host's state"};

    return need.format < 0 ? need.format : fleet_require_format(&need, error);
}

int fleet_repair(bool force, const struct audit_origin *origin, struct error *error)
{
    CLEANUP(etcd_txn_free) struct etcd_txn look = {0};
    CLEANUP(chain_unlock) int held = chain_lock(error);

    etcd_get(&look, PATH_HEAD);
    etcd_get(&look, PATH_SNAPSHOT);
    int r = held < 0 ? held : fleet_require_controller(error);
    if (r >= 0)
        r = etcd_commit(&look, error);
    if (r >= 0)
        r = chain_catch_up(NULL, error);
    if (r >= 0 || r == -EBADMSG)
        r = fleet_require_controller(error);
    if (r < 0)
        return r;

    uint64_t newest = replica_revision();
    r = check_nobody_ahead(&look.found, &newest, error);
    if (r >= 0)
        r = check_same_fleet(&look.found, error);
    if (r >= 0)
        r = check_all_can_read(error);
    if (r < 0 && (r != -EBUSY || !force))
        return r;
    return republish((newest / REPAIR_LEAP + 1) * REPAIR_LEAP,
                     etcd_items_find(&look.found, PATH_HEAD), origin, error);
}
