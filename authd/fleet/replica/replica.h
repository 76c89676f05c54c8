/*
 * This host as a replica of its fleet: its keys, the controllers, and how far it has got in the
 * log. That state is stored in the same transaction as the records that it led to.
 */
#pragma once

#include "authd/fleet/etcd/client.h"
#include "authd/fleet/format/envelope.h"
#include "authd/write/write.h"

#define FLEET_NAME_SIZE 129
#define MAX_CONTROLLERS 16

struct controllers {
    size_t count;
    struct controller {
        char name[FLEET_NAME_SIZE];
        struct public_key key;
        uint64_t latest; /* the revision of its last change, or of a repair after that */
    } items[MAX_CONTROLLERS];
};

struct replica {
    bool joined;
    bool removed; /* by a controller; the host has yet to leave */
    uint8_t fleet[FLEET_ID_SIZE];
    char name[FLEET_NAME_SIZE];
    struct identity identity;

    /* As of the last change that was applied. */
    uint64_t revision, volume;
    uint8_t digest[SHA256_SIZE];
    struct controllers controllers;
    struct key_id key_id;
    struct secret_key key;
};

static inline void replica_wipe(struct replica *replica)
{
    explicit_bzero(replica, sizeof(*replica));
}

/* NULL if it can name a host of a fleet, or else what is wrong with it. */
const char *check_fleet_name(const char *text);

bool controllers_include(const struct controllers *controllers, const struct public_key *key);
/* "c1, c2". To be freed. */
char *controllers_names(const struct controllers *controllers);
json_t *controllers_to_json(const struct controllers *controllers);
bool controllers_from_json(json_t *object, struct controllers *ret);
/* Those that stay keep their `latest`. */
void controllers_replace(struct controllers *controllers, const struct controllers *successors);
void controllers_note_change(struct controllers *controllers, const struct public_key *signer,
                             uint64_t revision);
/* One of `known` whose last change is later than `offered` says, or NULL. */
const struct controller *controllers_find_ahead(const struct controllers *known,
                                                const struct controllers *offered);
/* Each one's `latest`, by its name. */
json_t *controllers_latest_to_json(const struct controllers *controllers);
void controllers_latest_from_json(const json_t *object, struct controllers *controllers);
json_t *key_id_to_json(const struct key_id *id);
bool key_id_from_json(const json_t *object, struct key_id *ret);

static inline bool replica_is_controller(const struct replica *replica)
{
    return replica->joined && !replica->removed &&
           controllers_include(&replica->controllers, &replica->identity.public);
}

/* A header for something that the host seals now. */
struct envelope replica_envelope(const struct replica *replica, enum envelope_type type);
/* Zeroes if `item` is NULL or envelope_read() refuses it. The signer may be anyone. */
struct envelope replica_read_header(const struct replica *replica, const struct etcd_item *item);

int replica_load(struct error *error);
/* A copy, from any thread: CLEANUP(replica_wipe) struct replica self = replica_get(); */
struct replica replica_get(void);
uint64_t replica_revision(void);
bool replica_is_joined(void);
/* Store in an edit, and publish once the write has succeeded, all under chain_lock(). */
void replica_store(struct write *write, const struct replica *replica);
void replica_publish(const struct replica *replica);
/* Stores and publishes a replica, with an optional edit and audit event. Under chain_lock(). */
int replica_replace(const struct replica *replica, write_step *edit, void *context,
                    const struct audit_origin *origin, struct error *error);
