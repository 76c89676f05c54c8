#include "authd/fleet/trust/trust.h"

#include "authd/fleet/format/paths.h"
#include "authd/fleet/replica/health.h"

static struct path path_of_grant(const struct key_id *id, const char *host)
{
    return path_format("%s%s", path_of_grants(id).text, host);
}

static void grant_put(struct etcd_txn *txn, const struct replica *self,
                      const struct fleet_host *host)
{
    struct envelope envelope = replica_envelope(self, ENVELOPE_GRANT);
    struct path path = path_of_grant(&self->key_id, host->name);
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(buffer_free) struct buffer value = {0};
    CLEANUP(secret_key_wipe) struct secret_key shared = {0};

    /* A host that gave a useless key must not be able to keep the others from theirs. */
    buffer_append(&content, &self->key, sizeof(self->key));
    if (envelope_seal_for(&envelope, path.text, &self->identity, &host->key, &content, &shared) < 0)
        return;
    envelope_write(&envelope, buffer_bytes(&content), &value);
    etcd_put(txn, path.text, buffer_bytes(&value));
}

int grants_store(const struct replica *self, const struct host_list *hosts, struct error *error)
{
    for (size_t first = 0; first < hosts->count; first += ETCD_MAX_OPERATIONS) {
        CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};

        for (size_t i = first; i < hosts->count && i < first + ETCD_MAX_OPERATIONS; i++)
            if (hosts->items[i].joined)
                grant_put(&txn, self, &hosts->items[i]);
        int r = txn.request ? etcd_commit(&txn, error) : 0;
        if (r < 0)
            return r;
    }
    return 0;
}

/* Who signed a grant does not matter: the key's fingerprint came from a controller. */
static int open_grant(struct replica *self, const struct key_id *id, const struct etcd_item *grant,
                      struct error *error)
{
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(secret_key_wipe) struct secret_key key = {0};
    struct envelope envelope;

    int r = envelope_read(buffer_bytes(&grant->value), grant->path, self->fleet, &envelope,
                          &content, error);
    if (r >= 0)
        r = envelope_key_for(&envelope, &self->identity, &key, error);
    if (r >= 0)
        r = envelope_open(&envelope, grant->path, &key, &content, error);
    if (r < 0)
        return r;
    if (content.size == sizeof(key))
        memcpy(&key, content.data, sizeof(key));
    if (!key_id_names(id, &key))
        return error_set(error, -EBADMSG, "it holds another key");
    self->key = key;
    self->key_id = *id;
    return 0;
}

int grant_obtain(struct replica *self, const struct key_id *id, struct error *error)
{
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    struct path path = path_of_grant(id, self->name);

    if (key_id_names(id, &self->key)) {
        self->key_id = *id;
        return 0;
    }
    etcd_get(&txn, path.text);
    int r = etcd_commit(&txn, error);
    if (r < 0)
        return r;

    const struct etcd_item *grant = etcd_items_find(&txn.found, path.text);
    if (!grant)
        return error_set(error, -ENODATA,
                         "its key was not granted to this host, which may have been removed");
    r = open_grant(self, id, grant, error);
    if (r < 0)
        error_prefix(error, "the grant of its key is damaged: ");
    return r;
}

void controller_list_put(struct etcd_txn *txn, const struct replica *self)
{
    struct envelope envelope = replica_envelope(self, ENVELOPE_CONTROLLER_LIST);
    struct path path = path_numbered(PATH_CONTROLLER_LISTS, self->revision);
    json_auto_t *controllers = controllers_to_json(&self->controllers);
    CLEANUP(freep) char *text = json_dumps(controllers, JSON_COMPACT);
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(buffer_free) struct buffer value = {0};

    buffer_printf(&content, "%s", text);
    envelope_seal(&envelope, path.text, &self->identity, NULL, &content);
    envelope_write(&envelope, buffer_bytes(&content), &value);
    etcd_put(txn, path.text, buffer_bytes(&value));
}

static int follow_controller_list(const uint8_t fleet[static FLEET_ID_SIZE],
                                  const struct etcd_item *item, struct controllers *controllers,
                                  struct error *error)
{
    CLEANUP(buffer_free) struct buffer content = {0};
    struct envelope envelope;

    int r =
        envelope_read(buffer_bytes(&item->value), item->path, fleet, &envelope, &content, error);
    if (r >= 0)
        r = envelope_open(&envelope, item->path, NULL, &content, error);
    if (r < 0)
        return r;

    json_auto_t *listed = json_loadb(buffer_bytes(&content).data, content.size, 0, NULL);
    if (envelope.type != ENVELOPE_CONTROLLER_LIST ||
        !controllers_include(controllers, &envelope.signer) ||
        !controllers_from_json(listed, controllers))
        return error_set(error, -EBADMSG, "it is not signed by a controller");
    return 0;
}

int controller_lists_follow(const uint8_t fleet[static FLEET_ID_SIZE], uint64_t known,
                            uint64_t wanted, struct controllers *controllers, struct error *error)
{
    CLEANUP(etcd_items_free) struct etcd_items lists = {0};

    if (wanted <= known)
        return 0;
    int r = etcd_read_folder(PATH_CONTROLLER_LISTS,
                             path_numbered(PATH_CONTROLLER_LISTS, known + 1).text, &lists, error);
    if (r < 0)
        return r;

    for (size_t i = 0; i < lists.count; i++) {
        const struct etcd_item *item = &lists.items[i];
        uint64_t revision = path_revision(item->path, PATH_CONTROLLER_LISTS);
        struct error fault;

        if (revision <= known || revision > wanted)
            continue;
        if (follow_controller_list(fleet, item, controllers, &fault) < 0)
            health_note_refusal(item->path, &fault);
        else
            known = revision;
    }
    return 0;
}
