#include "authd/audit/mirror.h"

#include <ctype.h>
#include <sys/uio.h>
#include <syslog.h>
#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#include "authd/audit/chain.h"
#include "authd/base/deadline.h"
#include "common/process.h"
#include "common/settings/audit.h"
#include "common/text.h"

#define IDENTIFIER "rbac-audit"
#define JOURNAL_SOCKET "/run/systemd/journal/socket"
#define LINES_PER_VIEW 256
#define MAX_UNSTORED 16384
#define MAX_MESSAGE_SIZE 8000 /* what syslog daemons take by default */
#define STOP_MILLISECONDS 2000

struct messages {
    VECTOR(char *) texts;
    int64_t last_id;
};

static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool running, woken, stopping;
    struct messages unstored;
    int64_t skipped; /* no event up to this ID is sent */
} mirror = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

static void send_to_journal(const json_t *event, int priority, const char *message)
{
    static const char *const members[] = {"class",  "actor",   "action",     "tenant",
                                          "target", "outcome", "request_id", "login_user"};
    char *fields[ARRAY_SIZE(members) + 4];
    struct iovec parts[ARRAY_SIZE(fields)];
    size_t count = 0;

    fields[count++] = xasprintf("MESSAGE=%s", message);
    fields[count++] = xasprintf("PRIORITY=%d", priority);
    fields[count++] = xasprintf("SYSLOG_FACILITY=%d", LOG_FAC(LOG_AUTHPRIV));
    fields[count++] = xstrdup("SYSLOG_IDENTIFIER=" IDENTIFIER);
    for (size_t i = 0; i < ARRAY_SIZE(members); i++) {
        if (!json_text(event, members[i]))
            continue;
        fields[count] = xasprintf("RBAC_%s=%s", members[i], json_text(event, members[i]));
        for (char *letter = fields[count++]; *letter != '='; letter++)
            *letter = (char)toupper((unsigned char)*letter);
    }
    for (size_t i = 0; i < count; i++)
        parts[i] = (struct iovec){fields[i], strlen(fields[i])};
    sd_journal_sendv(parts, (int)count);
    for (size_t i = 0; i < count; i++)
        free(fields[i]);
}

static void send_line(const char *line)
{
    json_auto_t *event = json_loads(line, 0, NULL);
    int priority = text_equal(json_text(event, "outcome"), "success") ? LOG_INFO : LOG_NOTICE;
    char shortened[MAX_MESSAGE_SIZE + 1] = "";

    if (strlen(line) > MAX_MESSAGE_SIZE) {
        json_object_del(event, "before");
        json_object_del(event, "after");
        json_object_del(event, "details");
        json_object_set_new(event, "shortened", json_true());
        json_dumpb(event, shortened, MAX_MESSAGE_SIZE, JSON_COMPACT | JSON_ENSURE_ASCII);
        line = shortened;
    }
    if (audit_settings.mirror == MIRROR_JOURNAL ||
        (audit_settings.mirror == MIRROR_AUTO && access(JOURNAL_SOCKET, W_OK) == 0))
        send_to_journal(event, priority, line);
    else
        syslog(LOG_AUTHPRIV | priority, "%s", line);
}

static void send_and_free(struct messages *messages)
{
    for (size_t i = 0; i < messages->texts.count; i++) {
        send_line(messages->texts.items[i]);
        free(messages->texts.items[i]);
    }
    free(messages->texts.items);
}

static int collect(int64_t id, struct bytes text, void *context)
{
    struct messages *messages = context;

    VECTOR_PUSH(&messages->texts, xstrndup(text.data, text.size));
    messages->last_id = id;
    return messages->texts.count == LINES_PER_VIEW;
}

/* Sends outside any view, because sending may block. Returns the last ID sent. */
static int64_t catch_up(int64_t last_id)
{
    for (bool more = true; more;) {
        struct messages messages = {.last_id = last_id};
        struct store_txn *txn;

        if (store_read(&txn) < 0)
            break;
        more = chain_scan(txn, last_id + 1, false, collect, &messages) > 0;
        store_end(txn);
        last_id = messages.last_id;
        send_and_free(&messages);
    }
    return last_id;
}

static void *run(void *unused)
{
    int64_t last_id = 0;

    pthread_mutex_lock(&mirror.lock);
    while (mirror.woken || !mirror.stopping) {
        if (!mirror.woken) {
            pthread_cond_wait(&mirror.changed, &mirror.lock);
            continue;
        }

        struct messages unstored = mirror.unstored;
        mirror.unstored = (struct messages){0};
        mirror.woken = false;
        if (last_id < mirror.skipped)
            last_id = mirror.skipped;
        pthread_mutex_unlock(&mirror.lock);
        last_id = catch_up(last_id);
        send_and_free(&unstored);
        pthread_mutex_lock(&mirror.lock);
    }
    mirror.running = false;
    pthread_cond_broadcast(&mirror.changed);
    pthread_mutex_unlock(&mirror.lock);
    return unused;
}

int mirror_start(int64_t last_id)
{
    if (audit_settings.mirror == MIRROR_NONE)
        return 0;
    openlog(IDENTIFIER, LOG_PID, LOG_AUTHPRIV);
    pthread_mutex_lock(&mirror.lock);
    mirror.skipped = last_id;
    mirror.stopping = false;
    int r = thread_start("audit-mirror", run, NULL);
    mirror.running = r >= 0;
    pthread_mutex_unlock(&mirror.lock);
    return r;
}

void mirror_stop(void)
{
    int64_t deadline = deadline_after(STOP_MILLISECONDS);

    pthread_mutex_lock(&mirror.lock);
    mirror.stopping = true;
    pthread_cond_broadcast(&mirror.changed);
    while (mirror.running && wait_until(&mirror.changed, &mirror.lock, deadline))
        continue;
    pthread_mutex_unlock(&mirror.lock);
}

void mirror_wake(void)
{
    pthread_mutex_lock(&mirror.lock);
    mirror.woken = true;
    pthread_cond_broadcast(&mirror.changed);
    pthread_mutex_unlock(&mirror.lock);
}

void mirror_skip(int64_t last_id)
{
    pthread_mutex_lock(&mirror.lock);
    mirror.skipped = last_id;
    pthread_mutex_unlock(&mirror.lock);
}

void mirror_unstored(enum audit_class class, const char *body)
{
    pthread_mutex_lock(&mirror.lock);
    if (mirror.running && mirror.unstored.texts.count < MAX_UNSTORED)
        VECTOR_PUSH(&mirror.unstored.texts, xasprintf("{\"stored\":false,\"class\":\"%s\",%s",
                                                      class_name(class), body + 1));
    pthread_mutex_unlock(&mirror.lock);
    mirror_wake();
}
