#include "authd/fleet/log/batch.h"

#include <sys/param.h>

#include "authd/fleet/etcd/chunks.h"
#include "authd/fleet/format/paths.h"
#include "authd/fleet/format/payload.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/replica/same_account.h"
#include "authd/fleet/trust/trust.h"
#include "authd/model/schema.h"
#include "authd/model/symbol_set.h"
#include "authd/write/replication.h"
#include "common/text.h"

/* Past this a change is one event here; the controller that made it has one for each record. */
#define LARGEST_ITEMIZED (16 << 10)

static void drop_steps(struct batch *batch)
{
    for (size_t i = 0; i < batch->steps.count; i++)
        buffer_free(&batch->steps.items[i].payload);
    batch->steps.count = 0;
}

void batch_free(struct batch *batch)
{
    drop_steps(batch);
    free(batch->steps.items);
    replica_wipe(&batch->self);
}

/* What a change does to the fleet itself is in its preamble, so it is known before the write. */
static int follow_preamble(struct replica *self, const json_t *preamble, struct error *error)
{
    json_t *controllers = json_object_get(preamble, "controllers");
    const json_t *new_key = json_object_get(preamble, "key_id");
    struct controllers listed = self->controllers;
    struct key_id id;

    if ((controllers && !controllers_from_json(controllers, &listed)) ||
        (new_key && !key_id_from_json(new_key, &id)))
        return error_set(error, -EBADMSG, "its preamble is damaged");
    controllers_replace(&self->controllers, &listed);
    self->removed = text_equal(json_text(preamble, "removed"), self->name);
    return new_key && !self->removed ? grant_obtain(self, &id, error) : 0;
}

/*
 * A higher revision does not show that a snapshot includes this host's changes: after a rollback in
 * etcd, a controller that missed some goes on without them. Their author never joins that branch,
 * so there its last change stays an earlier one.
 */
static int check_lineage(const struct controllers *known, struct controllers *offered,
                         const json_t *preamble, struct error *error)
{
    controllers_latest_from_json(json_object_get(preamble, "latest"), offered);

    const struct controller *author = controllers_find_ahead(known, offered);
    if (!author)
        return 0;
    return error_set(error, -EBADMSG,
                     "it lacks revision %llu, which %s made; run 'rbacctl fleet repair' on the "
                     "controller whose changes are to be kept",
                     (unsigned long long)author->latest, author->name);
}

/* The envelope's signer is known to be a controller. */
static int take(struct batch *batch, const char *path, const struct envelope *envelope,
                struct buffer *content, struct error *error)
{
    CLEANUP(replica_wipe) struct replica after = batch->self;
    bool snapshot = envelope->type == ENVELOPE_SNAPSHOT;
    json_auto_t *preamble = NULL;
    struct bytes items;

    int r = grant_obtain(&after, &envelope->key_id, error);
    if (r >= 0)
        r = chunks_fetch(envelope, content, error);
    if (r >= 0)
        r = envelope_open(envelope, path, &after.key, content, error);
    if (r >= 0)
        r = payload_open(buffer_bytes(content), &preamble, &items, error);
    if (r >= 0)
        r = follow_preamble(&after, preamble, error);
    if (r >= 0 && snapshot)
        r = check_lineage(&batch->self.controllers, &after.controllers, preamble, error);
    if (r < 0)
        return r;

    if (!snapshot)
        controllers_note_change(&after.controllers, &envelope->signer, envelope->revision);
    after.revision = envelope->revision;
    after.volume = envelope->volume;
    memcpy(after.digest, snapshot ? envelope->link : envelope->digest, SHA256_SIZE);
    batch->self = after;
    batch->controllers_as_of = 0;
    if (snapshot)
        drop_steps(batch);
    VECTOR_PUSH(&batch->steps, (struct batch_step){envelope->revision, snapshot, *content});
    *content = (struct buffer){0};
    return 0;
}

int batch_take_change(struct batch *batch, const struct etcd_item *item, struct error *error)
{
    const struct replica *self = &batch->self;
    CLEANUP(buffer_free) struct buffer content = {0};
    struct envelope envelope;

    int r = envelope_read(buffer_bytes(&item->value), item->path, self->fleet, &envelope, &content,
                          error);
    if (r < 0)
        return r;
    if (envelope.type != ENVELOPE_CHANGE ||
        !controllers_include(&self->controllers, &envelope.signer))
        return error_set(error, -EBADMSG, "it is not signed by a controller");
    if (envelope.revision != self->revision + 1 ||
        memcmp(envelope.link, self->digest, SHA256_SIZE) != 0)
        return error_set(error, -EBADMSG, "it does not follow this host's last change");
    return take(batch, item->path, &envelope, &content, error);
}

int batch_take_snapshot(struct batch *batch, const struct etcd_item *item, struct error *error)
{
    const struct replica *self = &batch->self;
    struct controllers controllers = self->controllers;
    CLEANUP(buffer_free) struct buffer content = {0};
    struct envelope envelope;

    int r = envelope_read(buffer_bytes(&item->value), item->path, self->fleet, &envelope, &content,
                          error);
    if (r < 0 || envelope.revision <= self->revision)
        return r;
    r = controller_lists_follow(self->fleet, MAX(self->revision, batch->controllers_as_of),
                                envelope.revision, &controllers, error);
    if (r < 0)
        return r;
    if (envelope.type != ENVELOPE_SNAPSHOT || !controllers_include(&controllers, &envelope.signer))
        return error_set(error, -EBADMSG, "it is not signed by a controller");
    r = take(batch, item->path, &envelope, &content, error);
    return r < 0 ? r : 1;
}

static void apply_item(struct write *write, struct payload_item item,
                       const struct audit_origin *origin)
{
    struct change change = {model_get(write_model(write), item.put ? item.put->key : item.deleted),
                            item.put, true};

    if (origin && !record_equal(change.before, change.after))
        write_audit_change(write, change, origin);
    if (record_is_same_account_note(change.after ?: change.before) &&
        !record_equal(change.before, change.after))
        write_remake_map(write);
    if (item.put)
        write_put(write, item.put);
    else
        write_delete(write, item.deleted);
}

int apply_items(struct write *write, struct bytes items, const struct audit_origin *origin,
                struct error *error)
{
    struct payload_item item;
    int r;

    while ((r = payload_next(&items, &item, error)) > 0) {
        apply_item(write, item, origin);
        record_free(item.put);
    }
    return r;
}

/* A snapshot is always a batch's first step. */
static int apply_snapshot(struct write *write, struct bytes items, struct error *error)
{
    CLEANUP(symbol_set_free) struct symbol_set kept = {0};
    struct payload_item item;
    int r;

    while ((r = payload_next(&items, &item, error)) > 0) {
        if (item.put)
            symbol_set_add(&kept, item.put->key);
        apply_item(write, item, NULL);
        record_free(item.put);
    }
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END && r == 0; kind++)
        MODEL_EACH (write_base(write), kind, struct record, record)
            if (!symbol_set_has(&kept, record->key))
                write_delete(write, record->key);
    return r;
}

static int apply_step(struct write *write, const struct batch_step *step, struct error *error)
{
    json_auto_t *preamble = NULL;
    struct bytes items;

    int r = payload_open(buffer_bytes(&step->payload), &preamble, &items, error);
    if (r < 0)
        return r;

    CLEANUP(freep) char *source = xasprintf("host/%s", json_text(preamble, "host") ?: "");
    CLEANUP(freep) char *target = xasprintf("revision:%llu", (unsigned long long)step->revision);
    struct audit_origin origin = {
        .actor = json_text(preamble, "actor") ?: "rbac-authd",
        .uid = -1,
        .action = json_text(preamble, "action") ?: "fleet.snapshot",
        .source = source,
        .request_id = json_text(preamble, "request_id"),
        .login_user = json_text(preamble, "login_user"),
    };
    bool itemized = !step->snapshot && items.size <= LARGEST_ITEMIZED;

    if (!itemized || json_object_get(preamble, "controllers"))
        write_audit(write, &(struct audit_event){.origin = origin, .target = target});
    return step->snapshot ? apply_snapshot(write, items, error)
                          : apply_items(write, items, itemized ? &origin : NULL, error);
}

static int edit(struct write *write, void *context, struct error *error)
{
    const struct batch *batch = context;

    for (size_t i = 0; i < batch->steps.count; i++) {
        int r = apply_step(write, &batch->steps.items[i], error);
        if (r < 0) {
            error_prefix(error,
                         "revision %llu: ", (unsigned long long)batch->steps.items[i].revision);
            return r;
        }
    }
    replica_store(write, &batch->self);
    return 0;
}

int batch_apply(struct batch *batch, struct error *error)
{
    if (batch->steps.count == 0)
        return 0;

    int r = write_run_here(&(struct write_request){.edit = edit,
                                                   .context = batch,
                                                   .flags = WRITE_VERBATIM | WRITE_UNAUDITED,
                                                   .root = true},
                           error);
    if (r < 0)
        return r;
    replica_publish(&batch->self);
    health_count_applied(batch->steps.count);
    if (batch->self.removed)
        health_note_removed();
    return 0;
}
