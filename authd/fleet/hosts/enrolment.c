#include "authd/fleet/hosts/enrolment.h"

#include "authd/fleet/format/payload.h"
#include "authd/fleet/hosts/lifecycle.h"
#include "authd/fleet/hosts/request.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/log/commit.h"
#include "authd/fleet/log/reports.h"
#include "authd/fleet/log/snapshot.h"
#include "authd/fleet/log/versions.h"
#include "authd/fleet/replica/blocked.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/replica/host_list.h"
#include "authd/fleet/replica/same_account.h"
#include "authd/fleet/trust/ticket.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "common/timestamp.h"

struct admission {
    struct fleet_host host;
    const struct invitation *invitation;
};

struct application {
    const struct fleet_host *host;
    int format; /* the newest that it reads */
};

static int edit_invitation(struct write *write, void *context, struct error *error)
{
    const struct admission *admission = context;
    const struct invitation *invitation = admission->invitation;
    struct fleet_host present;

    if (fleet_host_find(write_model(write), invitation->name, &present) && present.joined)
        return error_set(error, -EEXIST,
                         "%s is in the fleet already; to replace it, first run 'rbacctl fleet "
                         "remove %s'",
                         present.name, present.name);
    fleet_host_put(write, &admission->host);
    return fleet_host_declare_resource(write, invitation->name, invitation->tenant,
                                       invitation->parents, error);
}

int fleet_invite(const struct invitation *invitation, const struct audit_origin *origin,
                 char **ret_ticket, struct error *error)
{
    CLEANUP(identity_wipe) struct identity ticket = {0};
    const char *complaint = check_fleet_name(invitation->name);

    if (complaint)
        return error_set(error, -EINVAL, "'%.200s' %s", invitation->name, complaint);
    int r = fleet_require_controller(error);
    if (r < 0)
        return r;

    identity_generate(&ticket);
    struct admission admission = {
        .host = {.controller = invitation->controller,
                 .ticket = ticket.public,
                 .ticket_expires = invitation->expires},
        .invitation = invitation,
    };
    text_copy(admission.host.name, FLEET_NAME_SIZE, invitation->name);
    r = fleet_write_hosts(
        &(struct write_request){
            .edit = edit_invitation, .context = &admission, .root = true, .origin = *origin},
        error);
    if (r < 0)
        return r;

    CLEANUP(replica_wipe) struct replica invitee = replica_get();
    invitee.identity = ticket;
    text_copy(invitee.name, FLEET_NAME_SIZE, invitation->name);
    *ret_ticket = ticket_format(&invitee);
    return 0;
}

/* The same host may ask again, in case its first try broke off. */
static int edit_enrolment(struct write *write, void *context, struct error *error)
{
    const struct application *application = context;
    const struct fleet_host *applicant = application->host;
    struct fleet_host host;

    if (!fleet_host_find(write_model(write), applicant->name, &host) ||
        !public_key_equal(&host.ticket, &applicant->ticket))
        return error_set_reason(error, -EACCES, "bad_ticket", "the ticket was withdrawn");
    if (host.joined && !public_key_equal(&host.key, &applicant->key))
        return error_set_reason(error, -EACCES, "bad_ticket",
                                "another host has used the ticket; if that is a surprise, run "
                                "'rbacctl fleet remove %s' on a controller",
                                host.name);
    if (timestamp_passed(host.ticket_expires, timestamp_now()))
        return error_set_reason(error, -EACCES, "bad_ticket",
                                "the ticket has expired; invite %s again", host.name);

    int r = fleet_admit_format(host.name, application->format, error);
    if (r < 0)
        return r;
    host.joined = true;
    host.key = applicant->key;
    fleet_host_put(write, &host);
    return 0;
}

/*
 * What a host signs to show that the key it enrols is its own. A host's public key is in all that
 * it stores in etcd, so without this its used ticket would still fetch the fleet key.
 */
static void digest_ticket(const struct public_key *ticket, uint8_t ret[static SHA256_SIZE])
{
    crypto_digest(bytes_of_text(OPERATION_ENROL), (struct bytes){ticket, sizeof(*ticket)}, ret);
}

int enrolment_accept(const char *name, const struct public_key *ticket, const json_t *arguments,
                     json_t **ret_result, struct error *error)
{
    CLEANUP(freep) char *actor = xasprintf("host/%s", name);
    struct fleet_host applicant = {.ticket = *ticket};
    struct application application = {&applicant, format_stated_in(arguments)};
    uint8_t digest[SHA256_SIZE], proof[SIGNATURE_SIZE];
    int64_t etcd_revision;

    text_copy(applicant.name, FLEET_NAME_SIZE, name);
    if (!json_get_hex(arguments, "key", &applicant.key, sizeof(applicant.key)))
        return error_set(error, -EINVAL, "the request has no key");
    digest_ticket(ticket, digest);
    if (!json_get_hex(arguments, "proof", proof, sizeof(proof)) ||
        !crypto_verify(&applicant.key, digest, proof))
        return error_set_reason(error, -EACCES, "bad_ticket",
                                "the request does not prove that the key is the sender's");

    int r = fleet_write_hosts(
        &(struct write_request){.edit = edit_enrolment,
                                .context = &application,
                                .flags = WRITE_AUTHORIZED,
                                .root = true,
                                .origin = {.actor = actor, .uid = -1, .action = "fleet.join"}},
        error);
    /*
     * The newcomer gets only the present key, so the snapshot must be under that one. An older one
     * must also start after any newer record that has come and gone.
     */
    if (r >= 0)
        r = application.format < STORE_FORMAT ? snapshot_now(error)
                                              : snapshot_if_due(&etcd_revision, error);
    if (r < 0)
        return r;

    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    if (!fleet_host_find(model, name, &applicant))
        return error_set_reason(error, -EACCES, "bad_ticket", "the ticket was withdrawn");
    *ret_result = json_pack("{sIso}", "revision", (json_int_t)self.revision, "controllers",
                            controllers_to_json(&self.controllers));
    json_set_hex(*ret_result, "key", &self.key, sizeof(self.key));
    return 0;
}

static int check_applicant(const struct replica *ticket, bool replace, struct error *error)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    size_t users = model_count(model, KIND_USER), services = model_count(model, KIND_SERVICE);

    if (!text_equal(ticket->name, daemon_settings.host_name))
        return error_set_reason(error, -EINVAL, "bad_ticket",
                                "the ticket is for %s, but this host is %s; invite it under that "
                                "name, or set [host] name",
                                ticket->name, daemon_settings.host_name);
    if (!replace && users + services > 0)
        return error_set_reason(error, -EEXIST, "has_users",
                                "this host has accounts of its own (users: %zu, services: %zu), "
                                "which joining would delete; to do so, add --replace",
                                users, services);
    return 0;
}

/* Readies the batch to start from the snapshot. */
static int enrol(const struct replica *ticket, struct batch *batch, struct error *error)
{
    struct replica *self = &batch->self;
    json_auto_t *arguments = json_pack("{si}", "format", STORE_FORMAT), *result = NULL;
    uint8_t digest[SHA256_SIZE], proof[SIGNATURE_SIZE];
    uint64_t revision;

    digest_ticket(&ticket->identity.public, digest);
    crypto_sign(&self->identity, digest, proof);
    json_set_hex(arguments, "key", &self->identity.public, sizeof(self->identity.public));
    json_set_hex(arguments, "proof", proof, sizeof(proof));
    int r = request_send(ticket, OPERATION_ENROL, arguments, &result, &revision, error);
    if (r < 0)
        return r;
    if (!json_get_hex(result, "key", &self->key, sizeof(self->key)) ||
        !controllers_from_json(json_object_get(result, "controllers"), &self->controllers))
        return error_set(error, -EHOSTDOWN, "the controller's answer is incomplete");
    batch->controllers_as_of = (uint64_t)json_number(result, "revision");
    self->joined = true;
    return 0;
}

/* The host's key is stored before anyone hears of it, so that a second try has the same one. */
static int begin_replica(const struct replica *ticket, struct replica *ret, struct error *error)
{
    CLEANUP(replica_wipe) struct replica earlier = replica_get();

    if (memcmp(earlier.fleet, ticket->fleet, FLEET_ID_SIZE) == 0)
        ret->identity = earlier.identity;
    else
        identity_generate(&ret->identity);
    memcpy(ret->fleet, ticket->fleet, FLEET_ID_SIZE);
    text_copy(ret->name, FLEET_NAME_SIZE, ticket->name);
    return replica_replace(ret, NULL, NULL, NULL, error);
}

static int join(const struct replica *ticket, bool replace, struct error *error)
{
    CLEANUP(batch_free) struct batch batch = {0};

    int r = check_applicant(ticket, replace, error);
    if (r >= 0)
        r = begin_replica(ticket, &batch.self, error);
    /* That write came after any that was under way, and one of those may have added a user. */
    if (r >= 0)
        r = check_applicant(ticket, replace, error);
    if (r >= 0)
        r = enrol(ticket, &batch, error);
    if (r < 0)
        return r;

    uint64_t enrolled_at = batch.controllers_as_of;
    r = chain_gather(&batch, error);
    if (r >= 0 &&
        (batch.self.revision < enrolled_at || batch.self.removed || !batch.steps.items[0].snapshot))
        r = error_set(error, -EBADMSG, "etcd does not show this host's enrolment");
    if (r < 0) {
        error_prefix(error, "nothing was changed here, and the ticket can be used again: ");
        return -EHOSTDOWN;
    }

    r = kept_accounts_clear(error);
    if (r < 0)
        return r;
    blocked_enable(true);
    r = batch_apply(&batch, error);
    blocked_enable(r >= 0);
    return r;
}

int fleet_join(const char *text, bool replace, const struct audit_origin *origin,
               struct error *error)
{
    CLEANUP(replica_wipe) struct replica ticket = {0};
    CLEANUP(chain_unlock) int held = chain_lock(error);
    struct error ignored;

    int r = held < 0 ? held : fleet_require_standalone(error);
    if (r >= 0)
        r = ticket_parse(text, &ticket, error);
    if (r < 0)
        return r;

    fleet_suspend_writes(true);
    r = join(&ticket, replace, error);
    fleet_suspend_writes(false);
    if (r < 0)
        return r;

    audit_record(&(struct audit_event){.origin = *origin, .target = daemon_settings.host_resource});
    health_reset();
    blocked_refresh(&ignored);
    report_start(&ignored);
    return 0;
}
