#include "authd/audit/flood.h"

#include <pthread.h>

#include "common/settings/audit.h"
#include "common/text.h"
#include "common/timestamp.h"

#define SENDERS 32
#define ROOT_SENDER 0
#define SHARED_SENDER 1 /* for the uids that find all the others taken */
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

struct sender {
    int64_t uid;
    int64_t debt, settled_at;
    size_t tally_count;
    int64_t others, others_since; /* what fitted no tally */
    struct tally tallies[TALLIES];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct sender senders[CLASS_COUNT][SENDERS];

static void repay(struct sender *sender, int64_t now)
{
    int64_t repaid = (now - sender->settled_at) * audit_settings.flood_rate;

    sender->debt = repaid < sender->debt ? sender->debt - repaid : 0;
    sender->settled_at = now;
}

static struct sender *find_sender(struct sender *candidates, int64_t uid, int64_t now)
{
    if (uid == 0)
        return &candidates[ROOT_SENDER];
    for (size_t i = SHARED_SENDER + 1; i < SENDERS; i++)
        if (candidates[i].uid == uid)
            return &candidates[i];
    for (size_t i = SHARED_SENDER + 1; i < SENDERS; i++) {
        repay(&candidates[i], now);
        if (candidates[i].debt == 0 && candidates[i].tally_count == 0) {
            candidates[i].uid = uid;
            return &candidates[i];
        }
    }
    candidates[SHARED_SENDER].uid = -1;
    return &candidates[SHARED_SENDER];
}

/* NULL if the event is paid for, and otherwise the sender that could not pay. */
static struct sender *spend(enum audit_class class, int64_t uid)
{
    int64_t now = monotonic_milliseconds();
    struct sender *sender = find_sender(senders[class], uid, now);

    repay(sender, now);
    if (sender->debt + EVENT_COST > audit_settings.flood_burst * EVENT_COST)
        return sender;
    sender->debt += EVENT_COST;
    return NULL;
}

static bool tally_fits(const struct tally *tally, const char *const *texts)
{
    for (size_t i = TEXT_COUNT; i-- > 0;)
        if (strncmp(tally->texts[i], texts[i] ?: "", sizeof(tally->texts[i]) - 1) != 0)
            return false;
    return true;
}

static void count(struct sender *sender, const struct audit_event *event)
{
    const char *const texts[TEXT_COUNT] = {
        [ACTOR] = event->origin.actor,   [LOGIN_USER] = event->origin.login_user,
        [ACTION] = event->origin.action, [PERMISSION] = event->origin.permission,
        [TENANT] = event->tenant,        [TARGET] = event->target,
        [REASON] = event->reason,
    };

    for (size_t i = 0; i < sender->tally_count; i++) {
        if (sender->tallies[i].outcome == event->outcome &&
            tally_fits(&sender->tallies[i], texts)) {
            sender->tallies[i].count++;
            return;
        }
    }
    if (sender->tally_count == TALLIES) {
        if (sender->others++ == 0)
            sender->others_since = timestamp_now();
        return;
    }

    struct tally *tally = &sender->tallies[sender->tally_count++];
    *tally = (struct tally){.count = 1, .since = timestamp_now(), .outcome = event->outcome};
    for (size_t i = 0; i < TEXT_COUNT; i++)
        text_copy(tally->texts[i], sizeof(tally->texts[i]), texts[i] ?: "");
}

bool flood_admit(enum audit_class class, const struct audit_event *event)
{
    pthread_mutex_lock(&lock);
    struct sender *exhausted = spend(class, event->origin.uid);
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

static int64_t summarize_sender(enum audit_class class, struct sender *live,
                                void (*take)(enum audit_class, char *))
{
    struct sender sender;

    pthread_mutex_lock(&lock);
    bool counted = live->tally_count > 0;
    if (counted) {
        sender = *live;
        live->tally_count = 0;
        live->others = 0;
    }
    pthread_mutex_unlock(&lock);
    if (!counted)
        return 0;

    int64_t total = sender.others;
    for (size_t i = 0; i < sender.tally_count; i++) {
        take(class, summary_body(&sender.tallies[i], sender.uid));
        total += sender.tallies[i].count;
    }
    if (sender.others > 0) {
        const struct tally rest = {sender.others, sender.others_since,
                                   class == CLASS_ACCESS ? AUDIT_SUCCESS : AUDIT_DENIED,
                                   .texts = {[ACTION] = "audit.flood", [REASON] = "various"}};

        take(class, summary_body(&rest, sender.uid));
    }
    return total;
}

int64_t flood_summarize(void (*take)(enum audit_class class, char *body))
{
    int64_t total = 0;

    for (enum audit_class class = 0; class < CLASS_COUNT; class ++)
        for (size_t i = 0; i < SENDERS; i++)
            total += summarize_sender(class, &senders[class][i], take);
    return total;
}
