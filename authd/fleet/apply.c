/* Brings verified changes into this host's store, through the write path. */
#include "authd/fleet/batch.h"
#include "authd/fleet/health.h"
#include "authd/fleet/payload.h"
#include "authd/model/schema.h"
#include "authd/model/symbol_set.h"
#include "authd/write/replication.h"

/* Past this a change is one event here; the controller that made it has one for each record. */
#define LARGEST_ITEMIZED (16 << 10)

static void apply_item(struct write *write, struct payload_item item,
                       const struct audit_origin *origin)
{
    struct change change = {model_get(write_model(write), item.put ? item.put->key : item.deleted),
                            item.put, true};

    if (origin && !record_equal(change.before, change.after))
        write_audit_change(write, change, origin);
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
    membership_store(write, &batch->self);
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
    membership_publish(&batch->self);
    health_count_applied(batch->steps.count);
    if (batch->self.removed)
        health_note_removed();
    return 0;
}
