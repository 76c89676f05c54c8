#include "authd/fleet/replica/health.h"

#include <endian.h>
#include <pthread.h>

#include "authd/fleet/replica/replica.h"
#include "authd/jobs/queue.h"
#include "authd/model/draft.h"
#include "common/log.h"
#include "common/settings/fleet.h"
#include "common/text.h"
#include "common/timestamp.h"

#define STORE_KEY bytes_of_text("contact")
#define SAVE_SECONDS 60
#define LONG_AGO 1

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct health health;
static int64_t saved_contact;

struct health health_get(void)
{
    pthread_mutex_lock(&lock);
    struct health copy = health;
    pthread_mutex_unlock(&lock);
    return copy;
}

bool health_is_stale(const struct health *state, int64_t now)
{
    return fleet_settings.max_stale > 0 && now >= state->contact + fleet_settings.max_stale;
}

/* A removed host hears of no more disables, so it fails closed at once. */
static void block_when_stale(void)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();

    if (self.joined && self.removed)
        model_block_all_from(LONG_AGO);
    else if (self.joined && fleet_settings.max_stale > 0)
        model_block_all_from(health.contact + fleet_settings.max_stale);
    else
        model_block_all_from(0);
}

void health_load(void)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes value;
    uint64_t stored;

    if (store_read(&txn) >= 0 && store_get(txn, TABLE_FLEET, STORE_KEY, &value) >= 0 &&
        value.size == sizeof(stored)) {
        memcpy(&stored, value.data, sizeof(stored));
        health.contact = saved_contact = (int64_t)be64toh(stored);
    }
    block_when_stale();
}

static int store_contact(struct store_txn *txn, void *stored)
{
    return store_put(txn, TABLE_FLEET, STORE_KEY, (struct bytes){stored, sizeof(uint64_t)});
}

void health_save(void)
{
    int64_t interval = fleet_settings.max_stale > 0 ? fleet_settings.heartbeat : SAVE_SECONDS;

    pthread_mutex_lock(&lock);
    uint64_t stored = htobe64((uint64_t)health.contact);
    bool due = llabs(health.contact - saved_contact) >= (*health.problem ? 1 : interval);
    if (due)
        saved_contact = health.contact;
    pthread_mutex_unlock(&lock);

    /* If this fails, the state looks older than it is after a restart, which is the safe side. */
    if (due)
        store_transact(store_contact, &stored);
}

void health_reset(void)
{
    pthread_mutex_lock(&lock);
    health.contact = timestamp_now();
    health.problem[0] = health.refusal[0] = '\0';
    health.problem_reason = NULL;
    saved_contact = 0;
    block_when_stale();
    pthread_mutex_unlock(&lock);
    health_save();
}

void health_note_current(void)
{
    pthread_mutex_lock(&lock);
    if (*health.problem)
        log_info("fleet: up to date again");
    health.problem[0] = '\0';
    health.problem_reason = NULL;
    health.contact = timestamp_now();
    block_when_stale();
    pthread_mutex_unlock(&lock);
}

/* A caller is told only that the fleet is unreachable, but an admin must know what to mend. */
static const char *classify_problem(const char *reason)
{
    if (text_equal(reason, NEWER_FORMAT) || text_equal(reason, PROBLEM_REFUSED) ||
        text_equal(reason, PROBLEM_MISSING))
        return reason;
    if (!text_equal(reason, ETCD_UNREACHABLE) && !text_equal(reason, ETCD_UNCERTAIN))
        return "cannot_apply";
    return fleet_settings.endpoint_count > 0 && !jobs_bridge_connected() ? "bridge_absent"
                                                                         : ETCD_UNREACHABLE;
}

void health_note_problem(const char *reason, const char *message)
{
    reason = classify_problem(reason);

    pthread_mutex_lock(&lock);
    if (!*health.problem ||
        (text_equal(reason, NEWER_FORMAT) && !text_equal(health.problem_reason, NEWER_FORMAT)))
        log_warning("fleet: cannot keep up to date: %s", message);
    health.problem_reason = reason;
    text_copy(health.problem, sizeof(health.problem), message);
    pthread_mutex_unlock(&lock);
}

void health_note_refusal(const char *path, struct error *error)
{
    CLEANUP(freep) char *key = xasprintf("%s%.200s", fleet_settings.prefix, path);

    error_prefix(error, "refused %s in etcd: ", key);
    error->reason = PROBLEM_REFUSED;

    /* A value that stays in etcd is met again at every heartbeat. */
    pthread_mutex_lock(&lock);
    bool known = text_equal(health.refusal, error->message);
    text_copy(health.refusal, sizeof(health.refusal), error->message);
    health.refused += !known;
    pthread_mutex_unlock(&lock);
    if (known)
        return;

    log_error("fleet: %s", error->message);
    audit_record(&(struct audit_event){
        .origin = {.actor = "rbac-authd", .uid = -1, .action = "fleet.refuse"},
        .outcome = AUDIT_DENIED,
        .target = key,
        .reason = error->message,
    });
}

void health_note_removed(void)
{
    log_error("fleet: this host was removed, and refuses all users until 'rbacctl fleet leave'");
    pthread_mutex_lock(&lock);
    block_when_stale();
    pthread_mutex_unlock(&lock);
}

void health_count_applied(size_t changes)
{
    pthread_mutex_lock(&lock);
    health.applied += (int64_t)changes;
    pthread_mutex_unlock(&lock);
}

void health_count_conflict(void)
{
    pthread_mutex_lock(&lock);
    health.conflicts++;
    pthread_mutex_unlock(&lock);
}
