#include "authd/credentials/throttle.h"

#include <pthread.h>
#include <sys/param.h>
#include <time.h>

#include "authd/base/deadline.h"
#include "authd/base/secrets.h"
#include "authd/credentials/source.h"
#include "authd/store/store.h"
#include "common/settings/auth.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "lib/hash.h"

#define USER_TAG_LENGTH 16
#define WAIT_SECONDS 20
#define DAY INT64_C(86400)
/* No source starts with this: a remote name with a colon gets the prefix "remote:". */
#define CODES_PREFIX "codes:"
#define CODES_WINDOW (30 * DAY)
#define CODES_LONGEST_BLOCK DAY

/*
 * The key is "TAG SOURCE", or " SOURCE" for a source as a whole. The tag is a digest of the name,
 * since people type passwords there. An account's wrong codes are under "TAG codes:TAG", with the
 * tag of the secret, so that a new device starts afresh. The stored value is blocked_until, then
 * the failures (le64).
 */
struct counter {
    char key[USER_TAG_LENGTH + 1 + SOURCE_SIZE];
    uint64_t hash;
    int64_t blocked_until;
    VECTOR(int64_t) failures; /* their times, oldest first */
    int64_t running;
    bool unsaved;
};

struct stored_change {
    char *key;
    struct buffer value; /* empty to delete */
};

typedef VECTOR(struct stored_change) change_list;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t attempt_ended = PTHREAD_COND_INITIALIZER;
static VECTOR(struct counter *) counters;
static change_list pending; /* deletions of the counters that are gone from memory */

static bool counts_codes(const struct counter *counter)
{
    return counter->key[0] != ' ' && text_after(counter->key + USER_TAG_LENGTH, " " CODES_PREFIX);
}

static int64_t limit_of(const struct counter *counter)
{
    if (counts_codes(counter))
        return auth_settings.throttle.code_failures ?: INT64_MAX;

    int64_t limit = counter->key[0] == ' ' ? auth_settings.throttle.source_failures
                                           : auth_settings.throttle.user_failures;
    return limit ?: INT64_MAX;
}

static void forget_oldest(struct counter *counter, size_t count)
{
    count = MIN(count, counter->failures.count);
    if (count == 0)
        return;
    counter->failures.count -= count;
    memmove(counter->failures.items, counter->failures.items + count,
            counter->failures.count * sizeof(int64_t));
}

static void clear(struct counter *counter)
{
    counter->unsaved |= counter->failures.count > 0 || counter->blocked_until;
    counter->failures.count = 0;
    counter->blocked_until = 0;
}

static void forget_until(struct counter *counter, int64_t time)
{
    size_t old = 0;

    while (old < counter->failures.count && counter->failures.items[old] <= time)
        old++;
    forget_oldest(counter, old);
    counter->unsaved |= old > 0;
}

/*
 * The end of a block clears no wrong codes, and each further one doubles the block. Ten fresh tries
 * every 15 minutes would find a code within a year.
 */
static void bring_codes_up_to_date(struct counter *counter, int64_t now)
{
    int64_t block = auth_settings.throttle.block, longest = MAX(block, CODES_LONGEST_BLOCK);

    forget_until(counter, now - MAX(CODES_WINDOW, longest));
    counter->blocked_until = 0;
    if ((int64_t)counter->failures.count < limit_of(counter))
        return;
    for (int64_t i = limit_of(counter); i < (int64_t)counter->failures.count; i++)
        block = MIN(2 * block, longest);

    /* The clock may have been set back. */
    int64_t *last = &counter->failures.items[counter->failures.count - 1];
    *last = MIN(*last, now);
    if (*last + block > now)
        counter->blocked_until = *last + block;
}

static void bring_up_to_date(struct counter *counter, int64_t now)
{
    if (counts_codes(counter) && limit_of(counter) != INT64_MAX) {
        bring_codes_up_to_date(counter, now);
        return;
    }
    if (timestamp_passed(counter->blocked_until, now) || limit_of(counter) == INT64_MAX)
        clear(counter);
    if (counter->blocked_until) {
        /* The clock may have been set back, or the block shortened. */
        counter->blocked_until = MIN(counter->blocked_until, now + auth_settings.throttle.block);
        return;
    }
    forget_until(counter, now - auth_settings.throttle.window);
    if ((int64_t)counter->failures.count >= limit_of(counter))
        counter->blocked_until = now + auth_settings.throttle.block;
}

static void drop(size_t index)
{
    struct counter *counter = counters.items[index];

    /* A deletion that does not fit is made up for at the next start. */
    if ((counter->unsaved || counter->failures.count > 0) &&
        (int64_t)pending.count < auth_settings.throttle.entries)
        VECTOR_PUSH(&pending, (struct stored_change){.key = xstrdup(counter->key)});
    counters.items[index] = counters.items[--counters.count];
    free(counter->failures.items);
    free(counter);
}

/* What is lost by forgetting a counter: a flood of new sources must not push a block out. */
static int64_t worth(const struct counter *counter)
{
    return counter->blocked_until ?: (int64_t)counter->failures.count;
}

/* Wrong codes stay, or a guesser could clear them with a flood. There is one count for each secret.
 */
static void make_room(int64_t now)
{
    size_t least = SIZE_MAX;

    if ((int64_t)counters.count < auth_settings.throttle.entries)
        return;
    for (size_t i = 0; i < counters.count; i++) {
        bring_up_to_date(counters.items[i], now);
        if (counters.items[i]->running == 0 && !counts_codes(counters.items[i]) &&
            (least == SIZE_MAX || worth(counters.items[i]) < worth(counters.items[least])))
            least = i;
    }
    if (least != SIZE_MAX)
        drop(least);
}

static struct counter *find(const char *key)
{
    uint64_t hash = hash_bytes(0, key, strlen(key));

    for (size_t i = 0; i < counters.count; i++)
        if (counters.items[i]->hash == hash && strcmp(counters.items[i]->key, key) == 0)
            return counters.items[i];
    return NULL;
}

static struct counter *add(const char *key)
{
    struct counter *counter = xcalloc(1, sizeof(*counter));

    text_copy(counter->key, sizeof(counter->key), key);
    counter->hash = hash_bytes(0, counter->key, strlen(counter->key));
    VECTOR_PUSH(&counters, counter);
    return counter;
}

static char *key_of(const char *user, const char *source)
{
    char tag[DIGEST_SIZE] = "";

    if (user)
        digest_of(bytes_of_text(user), tag);
    return xasprintf("%.*s %.*s", USER_TAG_LENGTH, tag, SOURCE_SIZE - 1, source);
}

static void encode(const struct counter *counter, struct buffer *ret)
{
    for (size_t i = 0; counter->failures.count > 0 && i <= counter->failures.count; i++) {
        uint64_t time = htole64(i == 0 ? counter->blocked_until : counter->failures.items[i - 1]);
        buffer_append(ret, &time, sizeof(time));
    }
}

static int store_changes(struct store_txn *txn, void *context)
{
    const change_list *changes = context;
    int r = 0;

    for (size_t i = 0; r >= 0 && i < changes->count; i++) {
        const struct stored_change *change = &changes->items[i];
        struct bytes key = bytes_of_text(change->key);
        r = change->value.size > 0
                ? store_put(txn, TABLE_THROTTLE, key, buffer_bytes(&change->value))
                : store_delete(txn, TABLE_THROTTLE, key);
    }
    return r;
}

/* The disk is written outside `lock`, so that it holds up no other attempt. */
static void save(void)
{
    static pthread_mutex_t saving = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&saving);
    pthread_mutex_lock(&lock);
    change_list changes = pending;
    pending = (change_list){0};
    for (size_t i = 0; i < counters.count; i++)
        if (counters.items[i]->unsaved) {
            VECTOR_PUSH(&changes, (struct stored_change){.key = xstrdup(counters.items[i]->key)});
            encode(counters.items[i], &changes.items[changes.count - 1].value);
            counters.items[i]->unsaved = false;
        }
    pthread_mutex_unlock(&lock);

    if (changes.count > 0 && store_transact(store_changes, &changes) < 0) {
        pthread_mutex_lock(&lock);
        for (size_t i = 0; i < counters.count; i++)
            counters.items[i]->unsaved = true;
        pthread_mutex_unlock(&lock);
    }
    pthread_mutex_unlock(&saving);
    for (size_t i = 0; i < changes.count; i++) {
        free(changes.items[i].key);
        buffer_free(&changes.items[i].value);
    }
    free(changes.items);
}

static int load_one(struct bytes key, struct bytes value, void *unused)
{
    CLEANUP(freep) char *text = xstrndup(key.data, key.size);
    struct counter *counter = add(text);
    uint64_t time;

    (void)unused;
    for (size_t at = 0; at + sizeof(time) <= value.size; at += sizeof(time)) {
        memcpy(&time, (const char *)value.data + at, sizeof(time));
        if (at == 0)
            counter->blocked_until = (int64_t)le64toh(time);
        else
            VECTOR_PUSH(&counter->failures, (int64_t)le64toh(time));
    }
    return 0;
}

int throttle_load(struct error *error)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;

    int r = store_read(&txn);
    if (r >= 0)
        r = store_each(txn, TABLE_THROTTLE, bytes_of_text(""), load_one, NULL);
    return r < 0 ? error_set(error, r, "cannot read the failed attempts: %s", strerror(-r)) : 0;
}

/* Seconds to wait, 0 to go ahead, or -1 if that depends on the attempts that are running. */
static int64_t delay_of(const char *key, int64_t now)
{
    struct counter *counter = key ? find(key) : NULL;

    if (!counter)
        return 0;
    bring_up_to_date(counter, now);
    if (counter->blocked_until)
        return counter->blocked_until - now;
    if (counter->running == 0)
        return 0;
    return (int64_t)counter->failures.count + counter->running >= limit_of(counter) ? -1 : 0;
}

static struct counter *take_place(const char *key, int64_t now)
{
    struct counter *counter = find(key);

    if (!counter) {
        make_room(now);
        counter = add(key);
    }
    counter->running++;
    return counter;
}

static int64_t longer_delay(int64_t a, int64_t b)
{
    return MAX(a, b) > 0 ? MAX(a, b) : MIN(a, b);
}

static int refuse(int64_t delay, const char *what, struct error *error)
{
    if (delay < 0)
        error_format(error, "busy", "too many attempts at once; try again shortly");
    else if (delay > 120)
        error_format(error, "throttled", "too many %s; try again in %lld minutes", what,
                     (long long)(delay + 59) / 60);
    else
        error_format(error, "throttled", "too many %s; try again in %lld s", what,
                     (long long)delay);
    error->retry_after = (unsigned)MAX(delay, 1);
    return -EAGAIN;
}

static int begin(const char *user, const char *source, const char *codes_key,
                 struct throttle_ticket *ret, struct error *error)
{
    CLEANUP(freep) char *pair_key = user ? key_of(user, source) : NULL;
    CLEANUP(freep) char *source_key = key_of(NULL, source);
    int64_t deadline = deadline_after(WAIT_SECONDS * INT64_C(1000)), delay, of_codes, now;

    pthread_mutex_lock(&lock);
    do {
        now = timestamp_now();
        of_codes = delay_of(codes_key, now);
        delay = longer_delay(delay_of(pair_key, now), delay_of(source_key, now));
        delay = longer_delay(delay, of_codes);
    } while (delay < 0 && wait_until(&attempt_ended, &lock, deadline));
    if (delay == 0) {
        ret->source = take_place(source_key, now);
        ret->pair = pair_key ? take_place(pair_key, now) : NULL;
        ret->codes = codes_key ? take_place(codes_key, now) : NULL;
    }
    pthread_mutex_unlock(&lock);
    if (delay == 0)
        return 0;
    return refuse(delay, of_codes > 0 ? "wrong codes for this account" : "failed attempts", error);
}

int throttle_begin(const char *user, const char *source, struct throttle_ticket *ret,
                   struct error *error)
{
    return begin(user, source, NULL, ret, error);
}

int throttle_begin_code(const char *user, const char *digest, const char *source,
                        struct throttle_ticket *ret, struct error *error)
{
    CLEANUP(freep) char *factor = xasprintf(CODES_PREFIX "%.*s", USER_TAG_LENGTH, digest);
    CLEANUP(freep) char *codes_key = key_of(user, factor);
    return begin(user, source, codes_key, ret, error);
}

/* Returns whether there is something to save. */
static bool leave_place(struct counter *counter, bool failed, int64_t now)
{
    counter->running--;
    if (failed && limit_of(counter) != INT64_MAX) {
        VECTOR_PUSH(&counter->failures, now);
        counter->unsaved = true;
        bring_up_to_date(counter, now);
    }
    return counter->unsaved;
}

static void drop_the_empty(void)
{
    for (size_t i = counters.count; i-- > 0;)
        if (counters.items[i]->running == 0 && counters.items[i]->failures.count == 0)
            drop(i);
}

void throttle_end(struct throttle_ticket *ticket, enum throttle_outcome outcome)
{
    struct counter *own[] = {ticket->pair, ticket->codes};
    int64_t now = timestamp_now();

    pthread_mutex_lock(&lock);
    bool changed = leave_place(ticket->source, outcome == THROTTLE_FAILED, now);
    for (size_t i = 0; i < ARRAY_SIZE(own); i++) {
        if (own[i] && outcome == THROTTLE_PASSED)
            clear(own[i]);
        if (own[i])
            changed |= leave_place(own[i], outcome == THROTTLE_FAILED, now);
    }
    drop_the_empty();
    pthread_cond_broadcast(&attempt_ended);
    pthread_mutex_unlock(&lock);
    *ticket = (struct throttle_ticket){0};
    if (changed)
        save();
}

/* Drops what is empty now, unlocks and saves. */
static void finish_clearing(void)
{
    drop_the_empty();
    pthread_cond_broadcast(&attempt_ended);
    pthread_mutex_unlock(&lock);
    save();
}

int64_t throttle_clear_user(const char *user)
{
    CLEANUP(freep) char *prefix = key_of(user, "");
    int64_t of_pairs = 0, of_codes = 0;

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < counters.count; i++) {
        struct counter *pair = counters.items[i];
        if (!text_after(pair->key, prefix) || pair->failures.count == 0)
            continue;

        struct counter *source = find(pair->key + USER_TAG_LENGTH);
        if (source) {
            forget_oldest(source, pair->failures.count);
            source->blocked_until = 0;
            source->unsaved = true;
        }
        *(counts_codes(pair) ? &of_codes : &of_pairs) += (int64_t)pair->failures.count;
        clear(pair);
    }
    finish_clearing();
    return MAX(of_pairs, of_codes);
}

int64_t throttle_clear_source(const char *source)
{
    CLEANUP(freep) char *suffix = key_of(NULL, source);
    int64_t of_pairs = 0, of_source = 0;

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < counters.count; i++) {
        struct counter *counter = counters.items[i];
        if (!text_equal(strchr(counter->key, ' '), suffix))
            continue;
        *(counter->key[0] == ' ' ? &of_source : &of_pairs) += (int64_t)counter->failures.count;
        clear(counter);
    }
    finish_clearing();
    return MAX(of_pairs, of_source);
}

void throttle_sweep(void)
{
    int64_t now = timestamp_now();

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < counters.count; i++)
        bring_up_to_date(counters.items[i], now);
    finish_clearing();
}

int64_t throttle_blocked_count(void)
{
    int64_t now = timestamp_now(), blocked = 0;

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < counters.count; i++)
        blocked += counters.items[i]->blocked_until > now;
    pthread_mutex_unlock(&lock);
    return blocked;
}
