#include "authd/upstream/ldap/sync.h"

#include <pthread.h>
#include <sys/param.h>

#include "authd/fleet/forward.h"
#include "authd/jobs/queue.h"
#include "authd/upstream/ldap/merge.h"
#include "authd/upstream/shared/account.h"
#include "authd/upstream/shared/rights.h"
#include "common/log.h"
#include "common/process.h"
#include "common/settings/ldap.h"
#include "common/text.h"
#include "common/timestamp.h"

/* Each page has [ldap] timeout. This only ends a search that never runs out of pages. */
#define LONGEST_LISTING_MS (INT64_C(30) * 60 * 1000)
#define LONGEST_RETRY_SECONDS 30
#define MOST_LOGGED_ENTRIES 100

static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
static json_t *last_report; /* under one_at_a_time */

static struct {
    pthread_mutex_t lock;
    json_t *passed_over; /* names; NULL between syncs */
    json_t *summary;
    char *failure;
    json_int_t syncs, failures;
} state = {.lock = PTHREAD_MUTEX_INITIALIZER};

void ldap_sync_pass_over(const char *name)
{
    pthread_mutex_lock(&state.lock);
    if (state.passed_over)
        json_object_set_new(state.passed_over, name, json_true());
    pthread_mutex_unlock(&state.lock);
}

static bool is_passed_over(const char *name)
{
    pthread_mutex_lock(&state.lock);
    bool found = json_flag(state.passed_over, name);
    pthread_mutex_unlock(&state.lock);
    return found;
}

static void set_passed_over(json_t *names)
{
    pthread_mutex_lock(&state.lock);
    json_decref(state.passed_over);
    state.passed_over = names;
    pthread_mutex_unlock(&state.lock);
}

json_t *ldap_sync_state(void)
{
    pthread_mutex_lock(&state.lock);
    json_t *copy = json_pack("{sI sI so*}", "syncs", state.syncs, "failures", state.failures,
                             "last", json_deep_copy(state.summary));
    json_set_text(copy, "failure", state.failure);
    pthread_mutex_unlock(&state.lock);
    return copy;
}

static void log_if_new(const json_t *report, const char *list, const char *lead)
{
    const json_t *items = json_object_get(report, list);

    if (json_equal(items, json_object_get(last_report, list)))
        return;
    for (size_t i = 0; i < MIN(json_array_size(items), MOST_LOGGED_ENTRIES); i++)
        log_warning("LDAP: %s%s: %s", lead, json_text(json_array_get(items, i), "dn") ?: "",
                    json_text(json_array_get(items, i), "reason"));
    if (json_array_size(items) > MOST_LOGGED_ENTRIES)
        log_warning("LDAP: and %zu more; 'rbacctl ldap sync' lists them all",
                    json_array_size(items) - MOST_LOGGED_ENTRIES);
}

static void note_success(const json_t *report)
{
    json_t *summary = json_deep_copy(report);
    json_int_t added = json_number(report, "added"), updated = json_number(report, "updated");
    json_int_t disabled = json_number(report, "disabled");

    log_if_new(report, "skipped", "skipped ");
    log_if_new(report, "remarks", "");
    if (!last_report || state.failure || added + updated + disabled > 0)
        log_info("LDAP: synced; %lld in all, %lld added, %lld updated, %lld disabled",
                 (long long)json_number(report, "users"), added, updated, disabled);
    json_decref(last_report);
    last_report = json_deep_copy(report);

    json_object_del(summary, "remarks");
    json_object_set_new(
        summary, "skipped",
        json_integer((json_int_t)json_array_size(json_object_get(report, "skipped"))));
    pthread_mutex_lock(&state.lock);
    json_decref(state.summary);
    state.summary = summary;
    free(TAKE(state.failure));
    state.syncs++;
    pthread_mutex_unlock(&state.lock);
}

static void note_failure(const struct error *error)
{
    if (!text_equal(state.failure, error->message))
        log_warning("LDAP: the sync failed, and changed nothing: %s", error->message);
    pthread_mutex_lock(&state.lock);
    free(state.failure);
    state.failure = xstrdup(error->message);
    state.failures++;
    pthread_mutex_unlock(&state.lock);
}

static int fetch_and_merge(const struct sync_request *request, json_t *report, struct error *error)
{
    json_auto_t *listing = NULL;

    int r = jobs_ask_repeatably("ldap.list", NULL, LONGEST_LISTING_MS, &listing, error);
    if (r < 0)
        return r;

    struct ldap_merge merge = {json_object_get(listing, "users"), request->rebind, request->force,
                               is_passed_over, report};
    if (!json_is_array(merge.entries))
        return error_set(error, -EHOSTDOWN, "rbac-bridge sent no list of users");
    json_set_text(report, "server", json_text(listing, "server"));
    json_set_time(report, "time", timestamp_now());
    return account_write(&(struct write_request){.edit = ldap_merge_edit,
                                                 .review = ldap_merge_review,
                                                 .context = &merge,
                                                 .flags = request->dry_run ? WRITE_DRY_RUN : 0,
                                                 .origin = request->origin},
                         error);
}

int ldap_sync(const struct sync_request *request, json_t **ret_report, struct error *error)
{
    json_auto_t *report = json_object();

    pthread_mutex_lock(&one_at_a_time);
    set_passed_over(json_object());
    int r = fetch_and_merge(request, report, error);
    set_passed_over(NULL);
    if (!request->dry_run && r < 0)
        note_failure(error);
    else if (!request->dry_run)
        note_success(report);
    pthread_mutex_unlock(&one_at_a_time);

    if (r >= 0 && ret_report)
        *ret_report = TAKE(report);
    return MIN(r, 0);
}

static size_t count_idle_mappings(void)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    json_auto_t *faults = json_array();

    mappings_find_faults(model, MANAGED_BY_LDAP, &ldap_settings.mappings, faults);
    return json_array_size(faults);
}

/* A new bridge, or a mapped role that has come to exist, is reason not to wait for the interval. */
static void *sync_forever(void *unused)
{
    const struct sync_request request = {
        .origin = {.actor = "rbac-authd", .uid = -1, .action = "ldap.sync"}};
    unsigned generation = 0;
    size_t idle_before = 0;
    int64_t due = 0, retry = 1;

    for (;;) {
        unsigned latest = jobs_await_bridge(generation, 1000);
        size_t idle = count_idle_mappings();
        bool wanted = latest != generation || idle < idle_before || monotonic_milliseconds() >= due;
        struct error error;

        generation = latest;
        idle_before = idle;
        if (!wanted || generation == 0 || fleet_is_member())
            continue;

        bool failed = ldap_sync(&request, NULL, &error) < 0;
        int64_t pause =
            failed ? MIN(retry, ldap_settings.sync_interval) : ldap_settings.sync_interval;
        due = monotonic_milliseconds() + 1000 * pause;
        retry = failed ? MIN(2 * retry, LONGEST_RETRY_SECONDS) : 1;
    }
    return unused;
}

int ldap_sync_start(struct error *error)
{
    int r = thread_start("ldap-sync", sync_forever, NULL);

    return r < 0 ? error_set(error, r, "cannot start a thread: %s", strerror(-r)) : 0;
}
