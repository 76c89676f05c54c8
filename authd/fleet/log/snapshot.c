#include "authd/fleet/log/snapshot.h"

#include <pthread.h>

#include "authd/fleet/etcd/chunks.h"
#include "authd/fleet/format/payload.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/trust/trust.h"
#include "authd/model/format.h"
#include "common/settings/fleet.h"

/* Changes may add up to a snapshot's size, and this much more, before the next is due. */
#define VOLUME_ALLOWANCE ((uint64_t)4 << 20)

struct wakeup trimmer_wakeup = WAKEUP_INITIALIZER;

/* Stores the chunks, and adds the storing of the header to `txn`. */
static int stage(struct etcd_txn *txn, const struct replica *self, const struct model *model,
                 struct envelope *ret, struct error *error)
{
    json_auto_t *preamble = json_pack("{sssoso}", "host", self->name, "controllers",
                                      controllers_to_json(&self->controllers), "latest",
                                      controllers_latest_to_json(&self->controllers));
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(buffer_free) struct buffer value = {0};

    json_object_set_new(preamble, "format", json_integer(model_format(model)));
    payload_begin(&content, preamble);
    payload_put_all(&content, model);
    *ret = replica_envelope(self, ENVELOPE_SNAPSHOT);
    envelope_seal(ret, PATH_SNAPSHOT, &self->identity, &self->key, &content);
    envelope_write(ret, buffer_bytes(&content), &value);
    etcd_put(txn, PATH_SNAPSHOT, buffer_bytes(&value));
    etcd_clear(txn, PATH_GRANTS, path_numbered(PATH_GRANTS, self->key_id.since).text);
    return chunks_store(ret, buffer_bytes(&content), error);
}

/* 1 if the header in etcd is now this one. */
static int publish(struct etcd_txn *txn, const struct envelope *envelope, struct error *error)
{
    CLEANUP(buffer_free) struct buffer value = {0};

    etcd_otherwise(txn);
    etcd_get(txn, PATH_SNAPSHOT);
    int r = etcd_commit(txn, error);
    if (r != 0)
        return r;

    /* An earlier try by the bridge may be what made the condition fail. */
    const struct etcd_item *present = etcd_items_find(&txn->found, PATH_SNAPSHOT);
    envelope_write(envelope, bytes_of_text(""), &value);
    if (present && present->value.size == value.size &&
        memcmp(present->value.data, value.data, value.size) == 0)
        return 1;
    chunks_discard(envelope);
    return 0;
}

int snapshot_start_chain(const struct replica *self, const struct model *model,
                         const struct etcd_item *head, struct error *error)
{
    CLEANUP(vector_free) struct host_list hosts = host_list_read(model);
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    struct envelope envelope;

    etcd_if_unchanged(&txn, PATH_HEAD, head);
    etcd_clear(&txn, PATH_LOG, PATH_HEAD);
    etcd_clear(&txn, PATH_CHUNKS, path_numbered(PATH_CHUNKS, self->revision).text);
    etcd_put(&txn, PATH_HEAD, bytes_of_text(chain_head(self).text));

    int r = grants_store(self, &hosts, error);
    if (r >= 0)
        r = stage(&txn, self, model, &envelope, error);
    if (r >= 0)
        r = publish(&txn, &envelope, error);
    if (r == 0)
        return error_set(error, -EEXIST, "another host wrote under %s in etcd meanwhile",
                         fleet_settings.prefix);
    return r;
}

static bool is_due(const struct replica *self, const struct envelope *last, bool urgent)
{
    if (last->revision >= self->revision)
        return false;
    return urgent || !key_id_names(&last->key_id, &self->key) ||
           !controllers_include(&self->controllers, &last->signer) ||
           self->revision - last->revision >= (uint64_t)fleet_settings.snapshot_every ||
           self->volume - last->volume >= last->size + VOLUME_ALLOWANCE;
}

/* A replica and the model that goes with it, known to be the newest. */
static int capture(struct replica *ret_self, const struct model **ret_model, struct error *error)
{
    CLEANUP(chain_unlock) int held = chain_lock(error);

    int r = held < 0 ? held : chain_catch_up(NULL, error);
    if (r < 0)
        return r;
    *ret_self = replica_get();
    *ret_model = model_acquire();
    return 0;
}

static int take_if_due(bool urgent, int64_t *ret_etcd_revision, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(model_releasep) const struct model *model = NULL;
    CLEANUP(etcd_txn_free) struct etcd_txn look = {0};
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    struct envelope envelope;

    if (!replica_is_controller(&self))
        return 0;
    etcd_get(&look, PATH_SNAPSHOT);
    int r = etcd_commit(&look, error);
    if (r < 0)
        return r;

    const struct etcd_item *item = etcd_items_find(&look.found, PATH_SNAPSHOT);
    struct envelope last = replica_read_header(&self, item);
    *ret_etcd_revision = look.etcd_revision;
    if (!is_due(&self, &last, urgent))
        return 0;
    r = capture(&self, &model, error);
    if (r < 0 || !replica_is_controller(&self))
        return r;

    etcd_if_unchanged(&txn, PATH_SNAPSHOT, item);
    etcd_clear(&txn, PATH_LOG, path_numbered(PATH_LOG, last.revision + 1).text);
    etcd_clear(&txn, PATH_CHUNKS, path_numbered(PATH_CHUNKS, last.revision).text);
    r = stage(&txn, &self, model, &envelope, error);
    if (r >= 0)
        r = publish(&txn, &envelope, error);
    if (r > 0)
        *ret_etcd_revision = txn.etcd_revision;
    return r;
}

static int take_in_turn(bool urgent, int64_t *ret_etcd_revision, struct error *error)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&lock);
    int r = take_if_due(urgent, ret_etcd_revision, error);
    pthread_mutex_unlock(&lock);
    return r;
}

int snapshot_if_due(int64_t *ret_etcd_revision, struct error *error)
{
    return take_in_turn(false, ret_etcd_revision, error);
}

int snapshot_now(struct error *error)
{
    int64_t etcd_revision;

    return take_in_turn(true, &etcd_revision, error);
}
