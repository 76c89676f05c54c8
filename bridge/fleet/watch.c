#include "bridge/fleet/watch.h"

#include <sys/param.h>

#include "bridge/fleet/gateway.h"
#include "bridge/shared/daemon.h"
#include "common/base64.h"
#include "common/file.h"
#include "common/log.h"
#include "common/process.h"
#include "common/settings/fleet.h"
#include "common/timestamp.h"

#define LONGEST_LINE ((size_t)64 << 20)
#define DELIVERY_TIMEOUT_MS 10000
#define SHORTEST_PAUSE_MS 50
#define LONGEST_PAUSE_MS 3000

struct watch {
    char *folder, *request;
    bool gap; /* the daemon has missed something, and does not know yet */
};

struct stream {
    struct watch *watch;
    size_t member;
    int64_t deadline; /* for etcd to confirm the watch */
    bool confirmed, refused;
    struct buffer line;
    struct error error;
};

static void deliver(struct watch *watch, const json_t *events)
{
    json_t *pairs = json_array();
    json_auto_t *news = json_pack("{sosb}", "pairs", pairs, "gap", watch->gap);
    struct error ignored;

    for (size_t i = 0; i < json_array_size(events); i++)
        json_array_append(pairs, json_object_get(json_array_get(events, i), "kv"));
    watch->gap =
        daemon_call("POST", "/v1/bridge/fleet", news, DELIVERY_TIMEOUT_MS, NULL, &ignored) < 0;
}

/* False if the watch is over. etcd leaves the stream of a cancelled one open. */
static bool take_line(struct stream *stream)
{
    json_auto_t *message = json_loadb(stream->line.data, stream->line.size, 0, NULL);
    const json_t *result = json_object_get(message, "result");
    const json_t *events = json_object_get(result, "events");

    stream->line.size = 0;
    stream->refused = json_flag(result, "canceled");
    if (!result || stream->refused) {
        error_format(&stream->error, NULL, "%.300s",
                     gateway_complaint(message)
                         ?: json_text(result, "cancel_reason") ?: "etcd ended the watch");
        return false;
    }
    stream->watch->gap |= !stream->confirmed;
    stream->confirmed = true;
    if (stream->watch->gap || json_array_size(events) > 0)
        deliver(stream->watch, events);
    return true;
}

static size_t receive(char *data, size_t unit, size_t count, void *context)
{
    struct stream *stream = context;

    for (size_t left = unit * count; left > 0;) {
        const char *end = memchr(data, '\n', left);
        size_t size = end ? (size_t)(end - data) + 1 : left;

        buffer_append(&stream->line, data, size);
        if (stream->line.size > LONGEST_LINE || (end && !take_line(stream)))
            return 0;
        data += size;
        left -= size;
    }
    return unit * count;
}

/* A member that hangs looks just like a quiet fleet, but the heartbeat's requests find it out. */
static int should_end(void *context, curl_off_t a, curl_off_t b, curl_off_t c, curl_off_t d)
{
    const struct stream *stream = context;

    (void)a, (void)b, (void)c, (void)d;
    return stream->confirmed ? gateway_member() != stream->member
                             : monotonic_milliseconds() >= stream->deadline;
}

static void follow(struct stream *stream)
{
    CLEANUP(curl_slist_free_allp) struct curl_slist *headers = NULL;
    CLEANUP(curl_easy_cleanupp) CURL *curl = http_open("", 1);

    if (gateway_aim(curl, stream->member, "/v3/watch", &headers, &stream->error) < 0)
        return;
    stream->deadline = monotonic_milliseconds() + 1000 * fleet_settings.timeout;
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, 0L);
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, stream->watch->request);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, stream);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, should_end);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, stream);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);

    CURLcode code = curl_easy_perform(curl);
    if (!*stream->error.message)
        error_format(&stream->error, NULL, "%s",
                     code == CURLE_OK || code == CURLE_ABORTED_BY_CALLBACK
                         ? "it gives no usable answer"
                         : curl_easy_strerror(code));
}

static void *run_watch(void *watch)
{
    uint32_t pause_ms = SHORTEST_PAUSE_MS, chance;
    size_t failures = 0;

    for (;;) {
        struct stream stream = {.watch = watch, .member = gateway_member()};
        int64_t start = monotonic_milliseconds();

        follow(&stream);
        buffer_free(&stream.line);
        if (stream.refused)
            gateway_forget_token();
        else
            gateway_give_up_on(stream.member);

        if (stream.confirmed && monotonic_milliseconds() - start > LONGEST_PAUSE_MS)
            pause_ms = SHORTEST_PAUSE_MS;
        failures = stream.confirmed ? 0 : failures + 1;
        if (failures == fleet_settings.endpoint_count + 1)
            log_warning("fleet: cannot watch %s%s in etcd at %s: %s; trying on",
                        fleet_settings.prefix, stream.watch->folder,
                        fleet_settings.endpoints[stream.member], stream.error.message);

        random_bytes(&chance, sizeof(chance));
        usleep(1000 * (pause_ms / 2 + chance % (pause_ms / 2)));
        pause_ms = MIN(2 * pause_ms, LONGEST_PAUSE_MS);
    }
    return NULL;
}

static json_t *encode_key(const char *key)
{
    CLEANUP(freep) char *text = base64_encode_padded(bytes_of_text(key));

    return json_string(text);
}

int watch_start(const char *folder, struct error *error)
{
    CLEANUP(freep) char *first = xasprintf("%s%s", fleet_settings.prefix, folder);
    CLEANUP(freep) char *past = xstrdup(first);
    struct watch *watch = xcalloc(1, sizeof(*watch));

    past[strlen(past) - 1]++;
    json_auto_t *request = json_pack("{s{sosos[s]}}", "create_request", "key", encode_key(first),
                                     "range_end", encode_key(past), "filters", "NODELETE");
    watch->folder = xstrdup(folder);
    watch->request = json_dumps(request, JSON_COMPACT);

    int r = thread_start("etcd-watch", run_watch, watch);
    return r < 0 ? error_set(error, r, "cannot start a thread: %s", strerror(-r)) : 0;
}
