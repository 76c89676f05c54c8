#include "authd/fleet/log/commit.h"

#include <stdatomic.h>
#include <sys/param.h>

#include "authd/fleet/etcd/chunks.h"
#include "authd/fleet/format/payload.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/log/reports.h"
#include "authd/fleet/log/snapshot.h"
#include "authd/fleet/log/versions.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/trust/trust.h"
#include "authd/model/format.h"
#include "authd/write/replication.h"
#include "common/file.h"
#include "common/text.h"
#include "common/timestamp.h"

#define CONTENTION_MS 30000
#define LOST_RACE 1

struct proposal {
    const struct write_request *request;
    bool edits_hosts;
    uint64_t base; /* this host's revision before the edit ran */

    struct held_write *held; /* NULL if the write needed no agreement, and is over */
    struct buffer items;
    int format; /* of the newest item */
    struct format_need need;
    struct host_list hosts; /* afterwards; empty unless a host joins or goes */
    struct controllers controllers;
    struct fleet_host removed;
    struct replica after;
};

static atomic_bool suspended;

void fleet_suspend_writes(bool suspend)
{
    suspended = suspend;
}

static void proposal_clear(struct proposal *proposal)
{
    struct proposal empty = {.request = proposal->request, .edits_hosts = proposal->edits_hosts};

    held_write_freep(&proposal->held);
    buffer_free(&proposal->items);
    free(proposal->hosts.items);
    replica_wipe(&proposal->after);
    *proposal = empty;
}

int fleet_require_controller(struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(freep) char *names = controllers_names(&self.controllers);

    if (!self.joined)
        return error_set_reason(error, -EBUSY, "no_fleet",
                                "this host is in no fleet; start one with 'rbacctl fleet create'");
    if (self.removed)
        return error_set_reason(error, -EBUSY, "not_a_controller",
                                "this host was removed from its fleet; run 'rbacctl fleet leave'");
    if (!replica_is_controller(&self))
        return error_set_reason(error, -EBUSY, "not_a_controller",
                                "this host is a member of a fleet; make the change on a "
                                "controller: %s",
                                names);
    return 0;
}

static int inspect(struct write *write, void *context, struct error *error)
{
    struct proposal *proposal = context;
    struct changes changes = write_changes(write);
    bool hosts_changed = false;

    if (changes.count > 0 && suspended)
        return error_set_reason(error, -EBUSY, "joining", "this host is just entering a fleet");
    if (!replica_is_joined() && !proposal->edits_hosts)
        return 0;
    /* An admin's write that changes nothing may do so only because this host is behind. */
    if (changes.count == 0 && proposal->request->flags & WRITE_AUTHORIZED)
        return 0;
    int r = fleet_require_controller(error);
    if (r < 0)
        return r;

    for (size_t i = 0; i < changes.count; i++) {
        struct change change = changes.items[i];
        bool of_host = record_is_fleet_host(change.after ?: change.before);

        /* Restoring a backup must not bring back the hosts of its day. */
        if (of_host && !proposal->edits_hosts)
            continue;
        hosts_changed |= of_host;
        format_need_add(&proposal->need, change.before, change.after);
        if (change.after) {
            payload_put(&proposal->items, change.after);
            proposal->format = MAX(proposal->format, record_format(change.after));
        } else {
            proposal->format = MAX(proposal->format, schema_of(change.before->kind)->since);
            payload_delete(&proposal->items, change.before->key);
            fleet_host_parse(change.before, &proposal->removed);
        }
    }
    if (!hosts_changed)
        return 1;
    proposal->hosts = host_list_read(write_model(write));
    r = host_list_controllers(&proposal->hosts, &proposal->controllers, error);
    return r < 0 ? r : 1;
}

static int propose(struct proposal *proposal, struct error *error)
{
    proposal_clear(proposal);
    proposal->base = replica_revision();
    return write_propose(proposal->request, inspect, proposal, &proposal->held, error);
}

static bool controllers_change(const struct proposal *proposal, const struct replica *self)
{
    const struct controllers *after = &proposal->controllers;
    bool differ = after->count > 0 && after->count != self->controllers.count;

    for (size_t i = 0; i < after->count; i++)
        differ |= !controllers_include(&self->controllers, &after->items[i].key);
    return differ;
}

/* Also sets `proposal->after`. The change itself is under the old key, so that all can read it. */
static struct envelope seal(struct proposal *proposal, const struct replica *self,
                            struct buffer *ret_content)
{
    const struct audit_origin *origin = &proposal->request->origin;
    struct envelope envelope = replica_envelope(self, ENVELOPE_CHANGE);
    struct replica *after = &proposal->after;
    json_auto_t *preamble = json_pack("{sssi}", "host", self->name, "format", proposal->format);

    *after = *self;
    after->revision = ++envelope.revision;
    json_set_text(preamble, "actor", origin->actor);
    json_set_text(preamble, "login_user", origin->login_user);
    json_set_text(preamble, "action", origin->action ?: "write");
    json_set_text(preamble, "request_id", origin->request_id);
    if (proposal->hosts.count > 0) {
        controllers_replace(&after->controllers, &proposal->controllers);
        json_object_set_new(preamble, "controllers", controllers_to_json(&after->controllers));
    }
    controllers_note_change(&after->controllers, &self->identity.public, after->revision);
    if (proposal->removed.joined) {
        random_bytes(&after->key, sizeof(after->key));
        after->key_id = key_id_of(&after->key, after->revision);
        json_object_set_new(preamble, "key_id", key_id_to_json(&after->key_id));
        json_set_text(preamble, "removed", proposal->removed.name);
    }

    payload_begin(ret_content, preamble);
    buffer_append(ret_content, buffer_bytes(&proposal->items).data, proposal->items.size);
    after->volume = envelope.volume += ENVELOPE_HEADER_SIZE + ret_content->size;
    envelope_seal(&envelope, path_numbered(PATH_LOG, envelope.revision).text, &self->identity,
                  &self->key, ret_content);
    memcpy(after->digest, envelope.digest, SHA256_SIZE);
    return envelope;
}

static void build_swap(struct etcd_txn *txn, const struct proposal *proposal,
                       const struct replica *self, struct bytes value)
{
    etcd_if_value(txn, PATH_HEAD, bytes_of_text(chain_head(self).text));
    etcd_put(txn, path_numbered(PATH_LOG, proposal->after.revision).text, value);
    etcd_put(txn, PATH_HEAD, bytes_of_text(chain_head(&proposal->after).text));
    if (controllers_change(proposal, self))
        controller_list_put(txn, &proposal->after);
    if (proposal->removed.joined)
        etcd_delete(txn, path_of_report(proposal->removed.name).text);
    etcd_otherwise(txn);
    chain_look(txn, self);
}

static int not_made(int code, struct error *error)
{
    if (text_equal(error->reason, ETCD_UNCERTAIN) || !error->reason)
        error->reason = ETCD_UNREACHABLE;
    error_prefix(error, "nothing was changed: ");
    return code == -EBADMSG ? -EHOSTDOWN : code;
}

/* Returns 0, an error, or LOST_RACE after applying what came first. */
static int swap_head(struct proposal *proposal, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(buffer_free) struct buffer value = {0};
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    struct envelope envelope = seal(proposal, &self, &content);

    int r = chunks_store(&envelope, buffer_bytes(&content), error);
    if (r >= 0 && proposal->removed.joined)
        r = grants_store(&proposal->after, &proposal->hosts, error);
    if (r < 0)
        return not_made(r, error);

    envelope_write(&envelope, buffer_bytes(&content), &value);
    build_swap(&txn, proposal, &self, buffer_bytes(&value));
    r = etcd_commit(&txn, error);
    if (r < 0 && !text_equal(error->reason, ETCD_UNCERTAIN))
        return not_made(r, error);
    if (r < 0)
        error_prefix(error, "the change is unconfirmed, and will hold on all hosts or on none; "
                            "check once etcd is back: ");
    if (r != 0)
        return r < 0 ? r : 0;

    /* An earlier try by the bridge may be what moved the head. */
    const struct etcd_item *winner =
        etcd_items_find(&txn.found, path_numbered(PATH_LOG, envelope.revision).text);
    if (winner && winner->value.size == value.size &&
        memcmp(winner->value.data, value.data, value.size) == 0)
        return 0;

    health_count_conflict();
    chunks_discard(&envelope);
    r = chain_catch_up(&txn.found, error);
    return r < 0 ? not_made(r, error) : LOST_RACE;
}

/* swap_head() for a write that changes no record, and only has to be sure of that. */
static int confirm_head(struct proposal *proposal, struct error *error)
{
    int r = chain_catch_up(NULL, error);
    if (r < 0)
        return not_made(r, error);
    proposal->after = replica_get();
    return proposal->after.revision == proposal->base ? 0 : LOST_RACE;
}

/* swap_head(), unless a host could not read the change. */
static int publish(struct proposal *proposal, struct error *error)
{
    struct error refusal;

    int refused = fleet_require_format(&proposal->need, &refusal);
    if (refused >= 0)
        return swap_head(proposal, error);

    /* Another controller may just have removed the host that is in the way. */
    int r = refused == -EBUSY ? confirm_head(proposal, error) : 0;
    if (r != 0)
        return r;
    *error = refusal;
    return not_made(refused, error);
}

static int finish(struct write *write, void *context, struct error *error)
{
    struct proposal *proposal = context;

    write_resume(write, proposal->held);
    replica_store(write, &proposal->after);
    return apply_items(write, buffer_bytes(&proposal->items), NULL, error);
}

static int commit_here(struct proposal *proposal, struct error *error)
{
    int r = write_run_here(&(struct write_request){.edit = finish,
                                                   .context = proposal,
                                                   .flags = WRITE_VERBATIM | WRITE_UNAUDITED,
                                                   .root = true},
                           error);
    if (r < 0) {
        error_prefix(error, "the fleet has the change, but this host could not store it yet: ");
        return r;
    }
    replica_publish(&proposal->after);
    health_note_current();
    wakeup_signal(&reporter_wakeup);
    wakeup_signal(&trimmer_wakeup);
    return r;
}

/* Under chain_lock(). Makes the proposal first, unless it was made on the present revision. */
static int agree(struct proposal *proposal, struct error *error)
{
    int64_t deadline = monotonic_milliseconds() + CONTENTION_MS;
    bool fresh = proposal->held && proposal->base == replica_revision() &&
                 fleet_require_controller(error) == 0;

    for (;; fresh = false) {
        int r = fresh ? 0 : propose(proposal, error);
        if (r < 0 || !proposal->held)
            return r;

        r = proposal->items.size > 0 ? publish(proposal, error) : confirm_head(proposal, error);
        if (r != LOST_RACE)
            return r < 0 ? r : commit_here(proposal, error);
        if (monotonic_milliseconds() >= deadline)
            return error_set_reason(error, -EBUSY, "fleet_contended",
                                    "nothing was changed: other controllers kept changing the "
                                    "fleet first; try again");
    }
}

int fleet_write(const struct write_request *request, struct error *error)
{
    CLEANUP(proposal_clear) struct proposal proposal = {.request = request};

    /* Only the edit can tell whether it changes records, and if not, it must wait for nothing. */
    int r = propose(&proposal, error);
    if (r >= 0 && request->flags & WRITE_DRY_RUN) {
        int refused = fleet_require_format(&proposal.need, error);
        return refused < 0 ? refused : r;
    }
    if (r < 0 || !proposal.held)
        return r;

    CLEANUP(chain_unlock) int held = chain_lock(error);
    return held < 0 ? held : agree(&proposal, error);
}

int fleet_write_hosts_locked(const struct write_request *request, struct error *error)
{
    CLEANUP(proposal_clear) struct proposal proposal = {.request = request, .edits_hosts = true};

    return agree(&proposal, error);
}

int fleet_write_hosts(const struct write_request *request, struct error *error)
{
    CLEANUP(chain_unlock) int held = chain_lock(error);

    return held < 0 ? held : fleet_write_hosts_locked(request, error);
}
