#include "authd/fleet/serve.h"

#include <stdatomic.h>

#include "authd/fleet/fleet.h"
#include "authd/fleet/hosts/enrolment.h"
#include "authd/fleet/hosts/lifecycle.h"
#include "authd/fleet/hosts/request.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/replica/health.h"
#include "authd/fleet/replica/host_list.h"
#include "common/process.h"
#include "common/text.h"
#include "common/timestamp.h"

/* What is past this stays in the inbox, until a heartbeat or its sender's withdrawal. */
#define MOST_AT_ONCE 32
#define SEEN_FOLDER "seen/"

struct request {
    struct etcd_item item;
    struct envelope envelope;
    struct secret_key key;
    json_t *message;
};

static atomic_int serving;
static operation_runner *run_operation;

void fleet_serve_with(operation_runner *runner)
{
    run_operation = runner;
}

int serve_operation(const char *name, const json_t *arguments, const char *host,
                    json_t **ret_result, struct error *error)
{
    return run_operation(name, arguments, host, ret_result, error);
}

struct sweep {
    struct path limit;
    VECTOR(struct path) old;
};

static int collect_old(struct bytes key, struct bytes value, void *context)
{
    struct sweep *sweep = context;
    struct path text = path_format("%.*s", (int)key.size, (const char *)key.data);

    (void)value;
    if (strcmp(text.text, sweep->limit.text) >= 0)
        return 1;
    VECTOR_PUSH(&sweep->old, text);
    return 0;
}

/* Requests are remembered for as long as their time would pass, so none can be replayed. */
static int remember(struct store_txn *txn, void *context)
{
    const struct envelope *envelope = context;
    struct sweep sweep = {.limit =
                              path_numbered(SEEN_FOLDER, timestamp_now() - 2 * REQUEST_LIFETIME)};
    char digest[2 * SHA256_SIZE + 1];
    struct bytes value;

    text_hex(envelope->digest, SHA256_SIZE, digest);
    struct path key = path_format("%s/%s", path_numbered(SEEN_FOLDER, envelope->time).text, digest);
    int r = store_get(txn, TABLE_FLEET, bytes_of_text(key.text), &value);
    if (r != -ENOENT)
        return r < 0 ? r : -EALREADY;

    r = store_each(txn, TABLE_FLEET, bytes_of_text(SEEN_FOLDER), collect_old, &sweep);
    for (size_t i = 0; i < sweep.old.count && r >= 0; i++)
        r = store_delete(txn, TABLE_FLEET, bytes_of_text(sweep.old.items[i].text));
    free(sweep.old.items);
    return r < 0 ? r : store_put(txn, TABLE_FLEET, bytes_of_text(key.text), bytes_of_text(""));
}

static int open_request(const struct replica *self, struct request *request, struct error *error)
{
    const struct etcd_item *item = &request->item;
    CLEANUP(buffer_free) struct buffer content = {0};

    int r = envelope_read(buffer_bytes(&item->value), item->path, self->fleet, &request->envelope,
                          &content, error);
    if (r >= 0)
        r = envelope_key_for(&request->envelope, &self->identity, &request->key, error);
    if (r >= 0)
        r = envelope_open(&request->envelope, item->path, &request->key, &content, error);
    if (r < 0)
        return r;

    request->message = json_loadb(content.data, content.size, 0, NULL);
    if (request->envelope.type != ENVELOPE_REQUEST || !json_text(request->message, "operation") ||
        check_fleet_name(json_text(request->message, "host") ?: ""))
        return error_set(error, -EBADMSG, "it is not a request");
    return 0;
}

/* The credential is judged by the newest records, and the sender may have joined just now. */
static int catch_up(struct error *error)
{
    CLEANUP(chain_unlock) int held = chain_lock(error);

    return held < 0 || chain_catch_up(NULL, error) < 0 ? -EHOSTDOWN : 0;
}

static bool is_fresh(int64_t sealed_at)
{
    return llabs(timestamp_now() - sealed_at) <= REQUEST_LIFETIME;
}

static int admit(struct request *request, bool enrolling, struct error *error)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    const char *name = json_text(request->message, "host");
    struct fleet_host host;

    bool known = fleet_host_find(model, name, &host) &&
                 (enrolling ? host.ticket_expires != 0 : host.joined) &&
                 public_key_equal(&request->envelope.signer, enrolling ? &host.ticket : &host.key);
    if (!known && enrolling)
        return error_set_reason(error, -EACCES, "bad_ticket",
                                "the ticket was withdrawn or replaced; invite %s again", name);
    if (!known)
        return error_set_reason(error, -EACCES, "not_a_member", "%s is not in the fleet", name);
    if (!is_fresh(request->envelope.time))
        return error_set_reason(error, -EACCES, "clock_skew",
                                "the clocks of %s and the controller differ by over %d seconds",
                                name, REQUEST_LIFETIME);

    int r = store_transact(remember, &request->envelope);
    if (r == -EALREADY)
        return error_set(error, r, "it is a replay");
    return r < 0 ? error_set(error, r, "the controller cannot write: %s", strerror(-r)) : 0;
}

static int run(struct request *request, json_t **ret_result, struct error *error)
{
    const char *operation = json_text(request->message, "operation");
    const char *host = json_text(request->message, "host");
    const json_t *arguments = json_object_get(request->message, "arguments");
    bool enrolling = text_equal(operation, OPERATION_ENROL);

    int r = catch_up(error);
    if (r >= 0)
        r = admit(request, enrolling, error);
    if (r == -EALREADY || (r == -EACCES && !enrolling)) {
        struct error refusal = *error;
        health_note_refusal(request->item.path, &refusal);
    }
    if (r < 0)
        return r;

    if (enrolling)
        return enrolment_accept(host, &request->envelope.signer, arguments, ret_result, error);
    if (text_equal(operation, OPERATION_LEAVE))
        return fleet_accept_leave(host, error);
    return serve_operation(operation, arguments, host, ret_result, error);
}

static void answer(struct request *request, int code, json_t *result, const struct error *outcome)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(buffer_free) struct buffer value = {0};
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    json_auto_t *reply =
        json_pack("{sIsO*}", "revision", (json_int_t)self.revision, "result", result);
    struct path path =
        path_format(PATH_INBOXES "%s%.64s.reply", json_text(request->message, "host"),
                    strrchr(request->item.path, '/'));
    struct error ignored;

    if (code < 0) {
        json_object_set_new(reply, "errno", json_integer(-code));
        json_object_set_new(reply, "retry_after", json_integer(outcome->retry_after));
        json_set_text(reply, "reason", outcome->reason);
        json_set_text(reply, "message", outcome->message);
    }
    if (message_seal(&self, path.text, reply, NULL, &request->key, &value, &ignored) < 0)
        return;
    etcd_put(&txn, path.text, buffer_bytes(&value));
    etcd_commit(&txn, &ignored);
}

static void serve(struct request *request)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(etcd_txn_free) struct etcd_txn claim = {0};
    bool is_reply = strstr(strrchr(request->item.path, '/'), ".reply");
    json_auto_t *result = NULL;
    struct error error = {0};

    /* A host that tries to join under this one's name, or has taken its place, may await it. */
    if (is_reply && is_fresh(replica_read_header(&self, &request->item).time))
        return;
    etcd_if_unchanged(&claim, request->item.path, &request->item);
    etcd_delete(&claim, request->item.path);
    /* A reply that nobody waits for any more is only cleared away. */
    if (etcd_commit(&claim, &error) <= 0 || is_reply || !replica_is_controller(&self))
        return;
    if (open_request(&self, request, &error) < 0) {
        health_note_refusal(request->item.path, &error);
        return;
    }

    int r = run(request, &result, &error);
    if (r != -EALREADY)
        answer(request, r, result, &error);
}

static void request_free(struct request *request)
{
    free(request->item.path);
    buffer_free(&request->item.value);
    json_decref(request->message);
    free_wiped(request);
    serving--;
}

static void *run_server(void *request)
{
    serve(request);
    request_free(request);
    return NULL;
}

void serve_later(const struct etcd_item *item)
{
    /* Until it has joined, a controller leaves its first requests where they are. */
    if (!replica_is_joined())
        return;

    struct request *request = xcalloc(1, sizeof(*request));
    request->item.path = xstrdup(item->path);
    buffer_append(&request->item.value, buffer_bytes(&item->value).data, item->value.size);
    if (++serving > MOST_AT_ONCE || thread_start("fleet-request", run_server, request) < 0)
        request_free(request);
}
