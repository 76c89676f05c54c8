#include "authd/audit/flood.h"

#include <pthread.h>

#include "common/settings/audit.h"
#include "common/text.h"
#include "common/timestamp.h"

#define SOURCES 32
#define ROOT_SOURCE 0
#define SHARED_SOURCE 1 /* for the uids that find all the others taken */
#define TALLIES 8
#define EVENT_COST 1000 /* so that a millisecond repays flood_rate */

enum {
    ACTOR,
    LOGIN_USER,
    ACTION,
    PERMISSION,
    TENANT,
    TARGET,
    REASON,
    TEXT_COUNT
};

/* Events that agree in outcome and in these texts. */
struct tally {
    int64_t count, since;
    enum audit_outcome outcome;
    char texts[TEXT_COUNT][132];
};

struct source {
    int64_t uid;
    int64_t debt, settled_at;
    size_t tally_count;
    int64_t others, others_since; /* what fitted no tally */
    struct tally tallies[TALLIES];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct source sources[CLASS_COUNT][SOURCES];

static void repay(struct source *source, int64_t now)
{
    int64_t repaid = (now - source->settled_at) * audit_settings.flood_rate;

    source->debt = repaid < source->debt ? source->debt - repaid : 0;
    source->settled_at = now;
}

static struct source *find_source(struct source *candidates, int64_t uid, int64_t now)
{
    if (uid == 0)
        return &candidates[ROOT_SOURCE];
    for (size_t i = SHARED_SOURCE + 1; i < SOURCES; i++)
        if (candidates[i].uid == uid)
            return &candidates[i];
    for (size_t i = SHARED_SOURCE + 1; i < SOURCES; i++) {
        repay(&candidates[i], now);
        if (candidates[i].debt == 0 && candidates[i].tally_count == 0) {
            candidates[i].uid = uid;
            return &candidates[i];
        }
    }
    candidates[SHARED_SOURCE].uid = -1;
    return &candidates[SHARED_SOURCE];
}

/* NULL if the event is paid for, and otherwise the source that could not pay. */
static struct source *spend(enum audit_class class, int64_t uid)
{
    int64_t now = monotonic_milliseconds();
    struct source *source = find_source(sources[class], uid, now);

    repay(source, now);
    if (source->debt + EVENT_COST > audit_settings.flood_burst * EVENT_COST)
        return source;
    source->debt += EVENT_COST;
    return NULL;
}

static bool tally_fits(const struct tally *tally, const char *const *texts)
{
    for (size_t i = TEXT_COUNT; i-- > 0;)
        if (strncmp(tally->texts[i], texts[i] ?: "", sizeof(tally->texts[i]) - 1) != 0)
            return false;
    return true;
}

static void count(struct source *source, const struct audit_event *event)
{
    const char *const texts[TEXT_COUNT] = {
        [ACTOR] = event->origin.actor,   [LOGIN_USER] = event->origin.login_user,
        [ACTION] = event->origin.action, [PERMISSION] = event->origin.permission,
        [TENANT] = event->tenant,        [TARGET] = event->target,
        [REASON] = event->reason,
    };

    for (size_t i = 0; i < source->tally_count; i++) {
        if (source->tallies[i].outcome == event->outcome &&
            tally_fits(&source->tallies[i], texts)) {
            source->tallies[i].count++;
            return;
        }
    }
    if (source->tally_count == TALLIES) {
        if (source->others++ == 0)
            source->others_since = timestamp_now();
        return;
    }

    struct tally *tally = &source->tallies[source->tally_count++];
    *tally = (struct tally){.count = 1, .since = timestamp_now(), .outcome = event->outcome};
    for (size_t i = 0; i < TEXT_COUNT; i++)
        text_copy(tally->texts[i], sizeof(tally->texts[i]), texts[i] ?: "");
}

bool flood_admit(enum audit_class class, const struct audit_event *event)
{
    pthread_mutex_lock(&lock);
    struct source *exhausted = spend(class, event->origin.uid);
    if (exhausted)
        count(exhausted, event);
    pthread_mutex_unlock(&lock);
    return !exhausted;
}

bool flood_take(enum audit_class class, int64_t uid)
{
    pthread_mutex_lock(&lock);
    bool paid = !spend(class, uid);
    pthread_mutex_unlock(&lock);
    return paid;
}

static char *summary_body(const struct tally *tally, int64_t uid)
{
    json_auto_t *details = json_object();
    const struct audit_event event = {
        .origin = {.actor = tally->texts[ACTOR],
                   .uid = uid,
                   .action = tally->texts[ACTION],
                   .permission = tally->texts[PERMISSION],
                   .login_user = tally->texts[LOGIN_USER]},
        .outcome = tally->outcome,
        .tenant = tally->texts[TENANT],
        .target = tally->texts[TARGET],
        .reason = tally->texts[REASON],
        .details = details,
    };

    json_set_time(details, "since", tally->since);
    return line_body(&event, tally->count);
}

static int64_t summarize_source(enum audit_class class, struct source *live,
                                void (*take)(enum audit_class, char *))
{
    struct source source;

    pthread_mutex_lock(&lock);
    bool counted = live->tally_count > 0;
    if (counted) {
        source = *live;
        live->tally_count = 0;
        live->others = 0;
    }
    pthread_mutex_unlock(&lock);
    if (!counted)
        return 0;

    int64_t total = source.others;
    for (size_t i = 0; i < source.tally_count; i++) {
        take(class, summary_body(&source.tallies[i], source.uid));
        total += source.tallies[i].count;
    }
    if (source.others > 0) {
        const struct tally rest = {source.others, source.others_since,
                                   class == CLASS_ACCESS ? AUDIT_SUCCESS : AUDIT_DENIED,
                                   .texts = {[ACTION] = "audit.flood", [REASON] = "various"}};

        take(class, summary_body(&rest, source.uid));
    }
    return total;
}

int64_t flood_summarize(void (*take)(enum audit_class class, char *body))
{
    int64_t total = 0;

    for (enum audit_class class = 0; class < CLASS_COUNT; class ++)
        for (size_t i = 0; i < SOURCES; i++)
            total += summarize_source(class, &sources[class][i], take);
    return total;
}
