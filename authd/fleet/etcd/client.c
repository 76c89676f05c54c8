#include "authd/fleet/etcd/client.h"

#include "authd/base/secrets.h"
#include "authd/jobs/queue.h"
#include "common/base64.h"
#include "common/settings/fleet.h"
#include "common/text.h"
#include "common/timestamp.h"

#define PAGE_ITEMS 500
/* etcd's own words, which its clients match too: the status code is also that of other faults. */
#define ETCD_ALREADY_COMPACTED "required revision has been compacted"

void etcd_items_free(struct etcd_items *items)
{
    for (size_t i = 0; i < items->count; i++) {
        free(items->items[i].path);
        buffer_free(&items->items[i].value);
    }
    free(items->items);
    *items = (struct etcd_items){0};
}

void etcd_items_add(struct etcd_items *items, const json_t *pairs)
{
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        CLEANUP(buffer_free) struct buffer key = {0};
        struct etcd_item item = {0};

        if (base64_decode(bytes_of_text(json_text(pair, "key") ?: ""), &key) < 0)
            continue;
        const char *path = text_after(buffer_bytes(&key).data, fleet_settings.prefix);
        const char *value = json_text(pair, "value"); /* left out if it is empty */
        if (!path || (value && base64_decode(bytes_of_text(value), &item.value) < 0))
            continue;
        item.path = xstrdup(path);
        VECTOR_PUSH(items, item);
    }
}

const struct etcd_item *etcd_items_find(const struct etcd_items *items, const char *path)
{
    for (size_t i = items->count; i-- > 0;)
        if (text_equal(items->items[i].path, path))
            return &items->items[i];
    return NULL;
}

void etcd_txn_free(struct etcd_txn *txn)
{
    json_decref(txn->request);
    etcd_items_free(&txn->found);
    *txn = (struct etcd_txn){0};
}

static void set_bytes(json_t *object, const char *name, struct bytes data)
{
    CLEANUP(freep) char *text = base64_encode(data);
    int padding = (int)((3 - data.size % 3) % 3);

    json_object_set_new(object, name, json_sprintf("%s%.*s", text, padding, "=="));
}

/* With `past`, the first key after all in that folder. */
static void set_key(json_t *object, const char *name, const char *path, bool past)
{
    CLEANUP(freep) char *key = xasprintf("%s%s", fleet_settings.prefix, path);

    if (past)
        key[strlen(key) - 1]++;
    set_bytes(object, name, bytes_of_text(key));
}

static void append(struct etcd_txn *txn, const char *list, json_t *element)
{
    if (!txn->request)
        txn->request = json_pack("{s[]s[]s[]}", "compare", "success", "failure");
    json_array_append_new(json_object_get(txn->request, list), element);
}

static json_t *add_operation(struct etcd_txn *txn, const char *kind, const char *path)
{
    json_t *operation = json_object();

    set_key(operation, "key", path, false);
    append(txn, txn->branch ?: "success", json_pack("{so}", kind, operation));
    return operation;
}

void etcd_if_value(struct etcd_txn *txn, const char *path, struct bytes value)
{
    json_t *condition = json_pack("{ss}", "target", "VALUE");

    set_key(condition, "key", path, false);
    set_bytes(condition, "value", value);
    append(txn, "compare", condition);
}

void etcd_if_written_at(struct etcd_txn *txn, const char *path, int64_t etcd_revision)
{
    json_t *condition = json_pack("{ssso}", "target", "MOD", "mod_revision",
                                  json_sprintf("%lld", (long long)etcd_revision));

    set_key(condition, "key", path, false);
    append(txn, "compare", condition);
}

void etcd_if_unchanged(struct etcd_txn *txn, const char *path, const struct etcd_item *item)
{
    if (item)
        etcd_if_value(txn, path, buffer_bytes(&item->value));
    else
        etcd_if_written_at(txn, path, 0);
}

void etcd_otherwise(struct etcd_txn *txn)
{
    txn->branch = "failure";
}

void etcd_put(struct etcd_txn *txn, const char *path, struct bytes value)
{
    set_bytes(add_operation(txn, "request_put", path), "value", value);
}

void etcd_get(struct etcd_txn *txn, const char *path)
{
    add_operation(txn, "request_range", path);
}

void etcd_delete(struct etcd_txn *txn, const char *path)
{
    add_operation(txn, "request_delete_range", path);
}

void etcd_list(struct etcd_txn *txn, const char *folder, const char *first, int limit)
{
    json_t *operation = add_operation(txn, "request_range", first ?: folder);

    set_key(operation, "range_end", folder, true);
    json_object_set_new(operation, "limit", json_sprintf("%d", limit));
}

void etcd_clear(struct etcd_txn *txn, const char *folder, const char *below)
{
    set_key(add_operation(txn, "request_delete_range", folder), "range_end", below ?: folder,
            !below);
}

static int ask_bridge(const char *kind, const json_t *request, json_t **ret, struct error *error)
{
    /* Time enough for the bridge to try every member. */
    int64_t timeout_ms =
        1000 * fleet_settings.timeout * (int64_t)(fleet_settings.endpoint_count + 2);
    json_auto_t *answer = NULL;

    if (fleet_settings.endpoint_count == 0)
        return error_set_reason(error, -EHOSTDOWN, ETCD_UNREACHABLE,
                                "authd.conf names no etcd; set [fleet] endpoints, and restart "
                                "rbac-authd and rbac-bridge");

    int64_t deadline = monotonic_milliseconds() + timeout_ms;
    int r = jobs_ask(kind, request, timeout_ms, &answer, error);
    bool uncertain = r < 0 && text_equal(error->reason, "bridge_silent");
    /* A bridge that died with the request may have a successor by now. */
    if (uncertain && monotonic_milliseconds() < deadline)
        r = jobs_ask(kind, request, timeout_ms, &answer, error);
    if (r >= 0 && json_text(answer, "failure"))
        r = error_set(error, -EHOSTDOWN, "%s", json_text(answer, "failure"));
    if (r < 0) {
        uncertain |= json_flag(answer, "uncertain");
        error->reason = uncertain ? ETCD_UNCERTAIN : ETCD_UNREACHABLE;
        return -EHOSTDOWN;
    }
    *ret = json_incref(json_object_get(answer, "reply"));
    return 0;
}

int etcd_commit(struct etcd_txn *txn, struct error *error)
{
    json_auto_t *reply = NULL;

    int r = ask_bridge("etcd.txn", txn->request, &reply, error);
    if (r < 0)
        return r;

    const json_t *responses = json_object_get(reply, "responses");
    for (size_t i = 0; i < json_array_size(responses); i++) {
        const json_t *range = json_object_get(json_array_get(responses, i), "response_range");
        etcd_items_add(&txn->found, json_object_get(range, "kvs"));
    }
    const char *revision = json_text(json_object_get(reply, "header"), "revision");
    if (!revision || text_parse_number(revision, &txn->etcd_revision) < 0)
        return error_set_reason(error, -EHOSTDOWN, ETCD_UNCERTAIN, "the answer is not etcd's");
    return json_flag(reply, "succeeded");
}

int etcd_read_folder(const char *folder, const char *first, struct etcd_items *ret,
                     struct error *error)
{
    CLEANUP(freep) char *next = xstrdup(first ?: folder);

    for (;;) {
        CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};

        etcd_list(&txn, folder, next, PAGE_ITEMS);
        int r = etcd_commit(&txn, error);
        if (r < 0)
            return r;

        size_t count = txn.found.count;
        for (size_t i = 0; i < count; i++)
            VECTOR_PUSH(ret, txn.found.items[i]);
        txn.found.count = 0;
        if (count < PAGE_ITEMS || strcmp(ret->items[ret->count - 1].path, next) < 0)
            return 0;
        free(next);
        next = xasprintf("%s\x01", ret->items[ret->count - 1].path);
    }
}

void etcd_discard_folder(const char *folder)
{
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    struct error ignored;

    etcd_clear(&txn, folder, NULL);
    etcd_commit(&txn, &ignored);
}

int etcd_compact(int64_t etcd_revision, struct error *error)
{
    json_auto_t *request =
        json_pack("{so}", "revision", json_sprintf("%lld", (long long)etcd_revision));
    json_auto_t *reply = NULL;

    int r = ask_bridge("etcd.compact", request, &reply, error);
    return r < 0 && strstr(error->message, ETCD_ALREADY_COMPACTED) ? 0 : r;
}
