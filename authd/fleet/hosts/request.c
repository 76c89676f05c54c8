#include "authd/fleet/hosts/request.h"

#include <stdatomic.h>
#include <sys/param.h>
#include <sys/queue.h>

#include "authd/base/wakeup.h"
#include "authd/fleet/format/paths.h"
#include "authd/fleet/replica/health.h"
#include "common/file.h"
#include "common/settings/fleet.h"
#include "common/text.h"
#include "common/timestamp.h"

#define ID_BYTES 16
#define FIRST_POLL_MS 100
#define LONGEST_POLL_MS 800
#define REPLY_MS 45000
#define MOST_REASONS 128
#define UNCLAIMED 1

struct pending_request {
    LIST_ENTRY(pending_request) link;
    struct path request_path, reply_path;
    struct secret_key key;
    struct buffer request;
    struct buffer reply; /* belongs to whoever holds the lock, until the wakeup */
    struct wakeup wakeup;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, pending_request) waiting = LIST_HEAD_INITIALIZER(waiting);

bool request_take_reply(const struct etcd_item *item)
{
    struct pending_request *pending;

    pthread_mutex_lock(&lock);
    for (pending = LIST_FIRST(&waiting); pending; pending = LIST_NEXT(pending, link))
        if (text_equal(pending->reply_path.text, item->path))
            break;
    if (pending && !pending->reply.data) {
        buffer_append(&pending->reply, buffer_bytes(&item->value).data, item->value.size);
        wakeup_signal(&pending->wakeup);
    }
    pthread_mutex_unlock(&lock);
    return pending != NULL;
}

static void pending_close(struct pending_request *pending)
{
    pthread_mutex_lock(&lock);
    LIST_REMOVE(pending, link);
    pthread_mutex_unlock(&lock);
    secret_key_wipe(&pending->key);
    buffer_free(&pending->request);
    buffer_free(&pending->reply);
}

int message_seal(const struct replica *sender, const char *path, const json_t *message,
                 const struct public_key *reader, struct secret_key *key, struct buffer *ret,
                 struct error *error)
{
    struct envelope envelope = replica_envelope(sender, reader ? ENVELOPE_REQUEST : ENVELOPE_REPLY);
    CLEANUP(free_secretp) char *text = json_dumps(message, JSON_COMPACT);
    CLEANUP(buffer_free) struct buffer content = {0};

    buffer_printf(&content, "%s", text);
    if (content.size + CIPHER_OVERHEAD > ENVELOPE_INLINE_MAX)
        return error_set(error, -E2BIG, "a message between hosts is limited to %d bytes",
                         ENVELOPE_INLINE_MAX);
    if (!reader)
        envelope_seal(&envelope, path, &sender->identity, key, &content);
    else if (envelope_seal_for(&envelope, path, &sender->identity, reader, &content, key) < 0)
        return error_set(error, -EINVAL, "the controller's key is unusable");
    envelope_write(&envelope, buffer_bytes(&content), ret);
    return 0;
}

/* 0 once the reply is there. Looks for it too, in case the bridge's watch is down. */
static int await_reply(struct pending_request *pending, struct error *error)
{
    int64_t start = monotonic_milliseconds();

    for (int pause = FIRST_POLL_MS; !wakeup_wait(&pending->wakeup, pause);
         pause = MIN(2 * pause, LONGEST_POLL_MS)) {
        CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
        int64_t waited = monotonic_milliseconds() - start;
        bool withdraw = waited >= 1000 * fleet_settings.timeout;

        if (waited >= REPLY_MS)
            return error_set_reason(error, -EHOSTDOWN, ETCD_UNCERTAIN,
                                    "a controller took the request and did not answer");
        if (withdraw) {
            etcd_if_value(&txn, pending->request_path.text, buffer_bytes(&pending->request));
            etcd_delete(&txn, pending->request_path.text);
            etcd_otherwise(&txn);
        }
        etcd_get(&txn, pending->reply_path.text);
        int r = etcd_commit(&txn, error);
        if (r < 0) {
            error->reason = ETCD_UNCERTAIN;
            return r;
        }
        if (withdraw && r > 0)
            return UNCLAIMED;
        if (txn.found.count > 0)
            request_take_reply(&txn.found.items[0]);
    }
    return 0;
}

static int open_reply(const struct replica *sender, const struct pending_request *pending,
                      json_t **ret, struct error *error)
{
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    const char *path = pending->reply_path.text;
    struct envelope envelope;
    struct error ignored;

    etcd_delete(&txn, path);
    etcd_commit(&txn, &ignored);

    int r = envelope_read(buffer_bytes(&pending->reply), path, sender->fleet, &envelope, &content,
                          error);
    if (r >= 0)
        r = envelope_open(&envelope, path, &pending->key, &content, error);
    if (r >= 0 && !(*ret = json_loadb(content.data, content.size, 0, NULL)))
        r = error_set(error, -EBADMSG, "it is not a reply");
    if (r < 0)
        health_note_refusal(path, error);
    return r < 0 ? -EHOSTDOWN : 0;
}

static int ask_one(const struct replica *sender, const struct controller *controller,
                   const json_t *message, json_t **ret_reply, struct error *error)
{
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    uint8_t bytes[ID_BYTES];
    char id[2 * ID_BYTES + 1];

    random_bytes(bytes, sizeof(bytes));
    text_hex(bytes, sizeof(bytes), id);
    CLEANUP(pending_close)
    struct pending_request pending = {
        .request_path = path_format(PATH_INBOXES "%s/%s", controller->name, id),
        .reply_path = path_format(PATH_INBOXES "%s/%s.reply", sender->name, id),
        .wakeup = WAKEUP_INITIALIZER,
    };
    pthread_mutex_lock(&lock);
    LIST_INSERT_HEAD(&waiting, &pending, link);
    pthread_mutex_unlock(&lock);

    int r = message_seal(sender, pending.request_path.text, message, &controller->key, &pending.key,
                         &pending.request, error);
    if (r < 0)
        return r;
    etcd_put(&txn, pending.request_path.text, buffer_bytes(&pending.request));
    r = etcd_commit(&txn, error);
    if (r >= 0)
        r = await_reply(&pending, error);
    return r == 0 ? open_reply(sender, &pending, ret_reply, error) : r;
}

/* An error's reason must last, and there are only so many. */
static const char *keep_reason(const char *reason)
{
    static json_t *kept;

    if (!reason)
        return NULL;
    pthread_mutex_lock(&lock);
    kept = kept ?: json_object();
    if (!json_text(kept, reason) && json_object_size(kept) < MOST_REASONS)
        json_set_text(kept, reason, reason);
    reason = json_text(kept, reason);
    pthread_mutex_unlock(&lock);
    return reason;
}

static int unpack_reply(const json_t *reply, json_t **ret_result, struct error *error)
{
    int code = (int)json_number(reply, "errno");

    if (code > 0) {
        error_format(error, keep_reason(json_text(reply, "reason")), "%s",
                     json_text(reply, "message") ?: "the controller refused");
        error->retry_after = (unsigned)json_number(reply, "retry_after");
        return -code;
    }
    if (ret_result)
        *ret_result = json_incref(json_object_get(reply, "result")) ?: json_object();
    return 0;
}

int request_send(const struct replica *sender, const char *operation, const json_t *arguments,
                 json_t **ret_result, uint64_t *ret_revision, struct error *error)
{
    static atomic_size_t last_answered;
    const struct controllers *controllers = &sender->controllers;
    json_auto_t *message = json_pack("{ssssso}", "host", sender->name, "operation", operation,
                                     "arguments", json_deep_copy(arguments) ?: json_object());
    /* Members spread over the controllers, and then keep to one that answers. */
    size_t first = sender->identity.public.signing[0] + last_answered;

    *ret_revision = 0;
    for (size_t i = 0; i < controllers->count; i++) {
        json_auto_t *reply = NULL;

        int r = ask_one(sender, &controllers->items[(first + i) % controllers->count], message,
                        &reply, error);
        if (r == UNCLAIMED)
            continue;
        if (r < 0)
            return r;
        last_answered += i;
        *ret_revision = (uint64_t)json_number(reply, "revision");
        return unpack_reply(reply, ret_result, error);
    }

    CLEANUP(freep) char *names = controllers_names(controllers);
    return error_set_reason(error, -EHOSTDOWN, ETCD_UNREACHABLE,
                            "no controller of the fleet answers (%s); nothing was changed", names);
}
