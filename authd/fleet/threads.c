#include "authd/fleet/threads.h"

#include <stdatomic.h>
#include <sys/param.h>

#include "authd/base/wakeup.h"
#include "authd/fleet/hosts/request.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/log/reports.h"
#include "authd/fleet/log/snapshot.h"
#include "authd/fleet/replica/blocked.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/serve.h"
#include "common/file.h"
#include "common/log.h"
#include "common/process.h"
#include "common/settings/fleet.h"
#include "common/text.h"
#include "common/timestamp.h"

#define MOST_WAITING_EVENTS 512
#define MESSAGES_PER_HEARTBEAT 16
#define RETRY_MS 2000
/* Reports after a change are spread out, so that all hosts together send 200 a second at most. */
#define REPORT_SPACING_MS 400
#define REPORT_SPACING_PER_HOST_MS 7
#define TRIM_SPACING_MS 100
#define TRIM_EVERY_HEARTBEATS 3
#define COMPACT_EVERY_MS 300000

static struct wakeup follower_wakeup = WAKEUP_INITIALIZER;
static pthread_mutex_t events_lock = PTHREAD_MUTEX_INITIALIZER;
static struct etcd_items events;
static atomic_bool must_look, must_start_report;

static void ask_for_look(void)
{
    must_look = true;
    wakeup_signal(&follower_wakeup);
}

static void route_messages(const struct etcd_items *items)
{
    for (size_t i = 0; i < items->count; i++)
        if (text_after(items->items[i].path, PATH_INBOXES) && !request_take_reply(&items->items[i]))
            serve_later(&items->items[i]);
}

void threads_deliver(const json_t *pairs, bool gap)
{
    CLEANUP(etcd_items_free) struct etcd_items items = {0};

    etcd_items_add(&items, pairs);
    route_messages(&items);

    pthread_mutex_lock(&events_lock);
    for (size_t i = 0; i < items.count; i++) {
        if (!text_after(items.items[i].path, PATH_LOG))
            continue;
        gap |= events.count == MOST_WAITING_EVENTS;
        if (events.count == MOST_WAITING_EVENTS)
            break;
        VECTOR_PUSH(&events, items.items[i]);
        items.items[i] = (struct etcd_item){0};
    }
    pthread_mutex_unlock(&events_lock);

    if (gap) {
        ask_for_look();
        wakeup_signal(&reporter_wakeup);
    }
    wakeup_signal(&follower_wakeup);
}

static void follow(void)
{
    struct error error;
    CLEANUP(chain_unlock) int held = chain_lock(&error);

    if (held < 0) {
        wakeup_signal(&follower_wakeup);
        return;
    }
    pthread_mutex_lock(&events_lock);
    CLEANUP(etcd_items_free) struct etcd_items delivered = events;
    events = (struct etcd_items){0};
    pthread_mutex_unlock(&events_lock);

    if (delivered.count > 0)
        chain_follow(&delivered, &error);
    if (atomic_exchange(&must_look, false))
        chain_catch_up(NULL, &error);
    if (atomic_exchange(&must_start_report, false))
        report_start(&error);
}

static void *run_follower(void *unused)
{
    for (;;) {
        if (!wakeup_wait(&follower_wakeup, INT32_MAX))
            continue;

        uint64_t revision = replica_revision();
        struct health before = health_get();
        follow();
        struct health after = health_get();
        if (revision != replica_revision() || before.refused != after.refused ||
            !*before.problem != !*after.problem)
            wakeup_signal(&reporter_wakeup);
    }
    return unused;
}

static int heartbeat(struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};

    if (!self.joined || self.removed)
        return 0;

    int r = report_renew(&txn, &self, MESSAGES_PER_HEARTBEAT, error);
    if (r >= 0 && chain_is_at_head(&self, &txn.found))
        health_note_current();
    else if (r >= 0)
        ask_for_look();
    else
        health_note_problem(error->reason, error->message);
    /* That takes the chain's lock, for which a heartbeat must not wait. */
    if (r == 0) {
        must_start_report = true;
        wakeup_signal(&follower_wakeup);
    }
    route_messages(&txn.found);
    health_save();
    return r;
}

void threads_heartbeat_now(void)
{
    struct error ignored;

    heartbeat(&ignored);
}

/* Between half of it and all of it, so that hosts do not fall into step. */
static int64_t scatter(int64_t milliseconds)
{
    uint32_t chance;

    random_bytes(&chance, sizeof(chance));
    return milliseconds - chance % (milliseconds / 2 + 1);
}

static int64_t report_spacing(void)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    struct fleet_host host;
    int64_t hosts = 0;

    MODEL_EACH (model, KIND_NOTE, struct record, note)
        hosts += fleet_host_parse(note, &host);
    return scatter(MAX(REPORT_SPACING_MS, hosts * REPORT_SPACING_PER_HOST_MS));
}

static void *run_reporter(void *unused)
{
    for (;;) {
        int64_t pause = 1000 * fleet_settings.heartbeat;
        struct error error;

        blocked_notice_local_changes();
        if (heartbeat(&error) < 0)
            pause = scatter(MIN(pause, RETRY_MS));

        int64_t next_beat = monotonic_milliseconds() + pause;
        if (!wakeup_wait(&reporter_wakeup, pause))
            continue;
        int64_t spacing = report_spacing(), left = next_beat - monotonic_milliseconds();
        int64_t delay = MAX(0, MIN(spacing, left));
        nanosleep(&(struct timespec){delay / 1000, delay % 1000 * 1000000}, NULL);
        wakeup_wait(&reporter_wakeup, 0);
    }
    return unused;
}

static void compact(int64_t etcd_revision)
{
    struct error error;

    if (fleet_settings.compact && etcd_revision > 0 && etcd_compact(etcd_revision, &error) < 0)
        log_warning("fleet: cannot compact etcd's history: %s", error.message);
}

static void *run_trimmer(void *unused)
{
    int64_t next_compaction = monotonic_milliseconds() + COMPACT_EVERY_MS;

    for (;;) {
        int64_t etcd_revision = 0;
        struct error error;

        wakeup_wait(&trimmer_wakeup,
                    scatter(1000 * TRIM_EVERY_HEARTBEATS * fleet_settings.heartbeat));
        int r = snapshot_if_due(&etcd_revision, &error);
        if (r < 0 && !*health_get().problem)
            log_warning("fleet: cannot take a snapshot: %s", error.message);
        if (r > 0 || (r == 0 && monotonic_milliseconds() >= next_compaction)) {
            compact(etcd_revision);
            next_compaction = monotonic_milliseconds() + COMPACT_EVERY_MS;
        }
        usleep(1000 * TRIM_SPACING_MS);
    }
    return unused;
}

int threads_start(struct error *error)
{
    int r = thread_start("fleet-follower", run_follower, NULL);

    if (r >= 0)
        r = thread_start("fleet-reporter", run_reporter, NULL);
    if (r >= 0)
        r = thread_start("fleet-trimmer", run_trimmer, NULL);
    return r < 0 ? error_set(error, r, "cannot start the fleet's threads: %s", strerror(-r)) : 0;
}
