#include "authd/fleet/replica/replica.h"

#include <pthread.h>

#include "authd/write/replication.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define STORE_KEY bytes_of_text("membership")

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct replica current;

const char *check_fleet_name(const char *text)
{
    size_t size = strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_");

    if (size == 0 || size >= FLEET_NAME_SIZE || text[size] != '\0' || strchr(".-", text[0]))
        return "must be a host name: up to 128 letters, digits, dots, dashes and underscores";
    return NULL;
}

static const struct controller *find_controller(const struct controllers *controllers,
                                                const struct public_key *key)
{
    for (size_t i = 0; i < controllers->count; i++)
        if (public_key_equal(&controllers->items[i].key, key))
            return &controllers->items[i];
    return NULL;
}

bool controllers_include(const struct controllers *controllers, const struct public_key *key)
{
    return find_controller(controllers, key) != NULL;
}

char *controllers_names(const struct controllers *controllers)
{
    struct buffer names = {0};

    for (size_t i = 0; i < controllers->count; i++)
        buffer_printf(&names, "%s%s", i > 0 ? ", " : "", controllers->items[i].name);
    return buffer_take(&names);
}

json_t *controllers_to_json(const struct controllers *controllers)
{
    json_t *object = json_object();

    for (size_t i = 0; i < controllers->count; i++) {
        const struct controller *controller = &controllers->items[i];
        json_set_hex(object, controller->name, &controller->key, sizeof(controller->key));
    }
    return object;
}

bool controllers_from_json(json_t *object, struct controllers *ret)
{
    struct controllers parsed = {0};
    const char *name;
    json_t *key;

    if (json_object_size(object) == 0 || json_object_size(object) > MAX_CONTROLLERS)
        return false;
    json_object_foreach (object, name, key) {
        struct controller *controller = &parsed.items[parsed.count++];
        if (check_fleet_name(name) ||
            !json_get_hex(object, name, &controller->key, sizeof(controller->key)))
            return false;
        text_copy(controller->name, sizeof(controller->name), name);
    }
    *ret = parsed;
    return true;
}

void controllers_replace(struct controllers *controllers, const struct controllers *successors)
{
    struct controllers next = *successors;

    for (size_t i = 0; i < next.count; i++) {
        const struct controller *same = find_controller(controllers, &next.items[i].key);
        next.items[i].latest = same ? same->latest : 0;
    }
    *controllers = next;
}

void controllers_note_change(struct controllers *controllers, const struct public_key *signer,
                             uint64_t revision)
{
    for (size_t i = 0; i < controllers->count; i++)
        if (public_key_equal(&controllers->items[i].key, signer))
            controllers->items[i].latest = revision;
}

const struct controller *controllers_find_ahead(const struct controllers *known,
                                                const struct controllers *offered)
{
    for (size_t i = 0; i < known->count; i++) {
        const struct controller *same = find_controller(offered, &known->items[i].key);
        if (same && same->latest < known->items[i].latest)
            return &known->items[i];
    }
    return NULL;
}

json_t *controllers_latest_to_json(const struct controllers *controllers)
{
    json_t *object = json_object();

    for (size_t i = 0; i < controllers->count; i++)
        json_object_set_new(object, controllers->items[i].name,
                            json_integer((json_int_t)controllers->items[i].latest));
    return object;
}

void controllers_latest_from_json(const json_t *object, struct controllers *controllers)
{
    for (size_t i = 0; i < controllers->count; i++)
        controllers->items[i].latest = (uint64_t)json_number(object, controllers->items[i].name);
}

json_t *key_id_to_json(const struct key_id *id)
{
    json_t *object = json_pack("{sI}", "since", (json_int_t)id->since);

    json_set_hex(object, "fingerprint", id->fingerprint, sizeof(id->fingerprint));
    return object;
}

bool key_id_from_json(const json_t *object, struct key_id *ret)
{
    ret->since = (uint64_t)json_number(object, "since");
    return json_get_hex(object, "fingerprint", ret->fingerprint, sizeof(ret->fingerprint));
}

struct envelope replica_envelope(const struct replica *replica, enum envelope_type type)
{
    struct envelope envelope = {
        .type = type,
        .revision = replica->revision,
        .volume = replica->volume,
        .key_id = replica->key_id,
    };

    memcpy(envelope.fleet, replica->fleet, FLEET_ID_SIZE);
    memcpy(envelope.link, replica->digest, SHA256_SIZE);
    return envelope;
}

struct envelope replica_read_header(const struct replica *replica, const struct etcd_item *item)
{
    CLEANUP(buffer_free) struct buffer content = {0};
    struct envelope header = {0};
    struct error ignored;

    if (item)
        envelope_read(buffer_bytes(&item->value), item->path, replica->fleet, &header, &content,
                      &ignored);
    return header;
}

void replica_store(struct write *write, const struct replica *replica)
{
    json_auto_t *object = json_pack(
        "{sbsbsssIsIsoso}", "joined", replica->joined, "removed", replica->removed, "name",
        replica->name, "revision", (json_int_t)replica->revision, "volume",
        (json_int_t)replica->volume, "controllers", controllers_to_json(&replica->controllers),
        "key_id", key_id_to_json(&replica->key_id));

    json_object_set_new(object, "latest", controllers_latest_to_json(&replica->controllers));
    json_set_hex(object, "fleet", replica->fleet, FLEET_ID_SIZE);
    json_set_hex(object, "identity", &replica->identity.secret, KEY_SIZE);
    json_set_hex(object, "digest", replica->digest, SHA256_SIZE);
    json_set_hex(object, "key", &replica->key, KEY_SIZE);

    CLEANUP(free_secretp) char *text = json_dumps(object, JSON_COMPACT);
    write_put_local(write, TABLE_FLEET, STORE_KEY, bytes_of_text(text));
}

static bool parse(const json_t *object, struct replica *ret)
{
    ret->joined = json_flag(object, "joined");
    ret->removed = json_flag(object, "removed");
    ret->revision = (uint64_t)json_number(object, "revision");
    ret->volume = (uint64_t)json_number(object, "volume");
    return json_text(object, "name") &&
           text_copy(ret->name, sizeof(ret->name), json_text(object, "name")) &&
           json_get_hex(object, "fleet", ret->fleet, FLEET_ID_SIZE) &&
           json_get_hex(object, "identity", &ret->identity.secret, KEY_SIZE) &&
           json_get_hex(object, "digest", ret->digest, SHA256_SIZE) &&
           json_get_hex(object, "key", &ret->key, KEY_SIZE) &&
           key_id_from_json(json_object_get(object, "key_id"), &ret->key_id) &&
           (controllers_from_json(json_object_get(object, "controllers"), &ret->controllers) ||
            !ret->joined);
}

int replica_load(struct error *error)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes value = {"", 0};

    int r = store_read(&txn);
    if (r >= 0)
        r = store_get(txn, TABLE_FLEET, STORE_KEY, &value);
    if (r == -ENOENT)
        return 0;

    json_auto_t *object = json_loadb(value.data, value.size, 0, NULL);
    if (r < 0 || !parse(object, &current))
        return error_set(error, -EBADMSG,
                         "the store's record of this host's fleet is damaged; restore a backup "
                         "with 'rbac-authd --restore', and join again");
    controllers_latest_from_json(json_object_get(object, "latest"), &current.controllers);
    identity_complete(&current.identity);
    return 0;
}

struct replica replica_get(void)
{
    pthread_mutex_lock(&lock);
    struct replica copy = current;
    pthread_mutex_unlock(&lock);
    return copy;
}

uint64_t replica_revision(void)
{
    pthread_mutex_lock(&lock);
    uint64_t revision = current.revision;
    pthread_mutex_unlock(&lock);
    return revision;
}

bool replica_is_joined(void)
{
    pthread_mutex_lock(&lock);
    bool joined = current.joined;
    pthread_mutex_unlock(&lock);
    return joined;
}

void replica_publish(const struct replica *replica)
{
    pthread_mutex_lock(&lock);
    current = *replica;
    pthread_mutex_unlock(&lock);
}

struct replacement {
    const struct replica *replica;
    write_step *edit;
    void *context;
    bool audited;
};

static int edit_replica(struct write *write, void *context, struct error *error)
{
    const struct replacement *replacement = context;

    replica_store(write, replacement->replica);
    if (replacement->audited)
        write_audit(write, &(struct audit_event){.target = daemon_settings.host_resource});
    return replacement->edit ? replacement->edit(write, replacement->context, error) : 0;
}

int replica_replace(const struct replica *replica, write_step *edit, void *context,
                    const struct audit_origin *origin, struct error *error)
{
    struct replacement replacement = {replica, edit, context, origin != NULL};
    struct write_request request = {.edit = edit_replica,
                                    .context = &replacement,
                                    .flags = WRITE_VERBATIM | WRITE_UNAUDITED,
                                    .root = true};

    if (origin)
        request.origin = *origin;
    int r = write_run_here(&request, error);
    if (r >= 0)
        replica_publish(replica);
    return r;
}
