#include "authd/fleet/log/reports.h"

#include "authd/fleet/format/paths.h"
#include "authd/fleet/format/payload.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/replica/blocked.h"
#include "authd/fleet/replica/health.h"

#define MOST_NAMES_REPORTED 20
#define MOST_TRIES 8

struct wakeup reporter_wakeup = WAKEUP_INITIALIZER;

/* In etcd's revisions, where 0 would match a report that is not there. */
static _Atomic int64_t written_at = -1;

static void report_put(struct etcd_txn *txn, const struct replica *self)
{
    struct envelope envelope = replica_envelope(self, ENVELOPE_REPORT);
    struct path path = path_of_report(self->name);
    struct health health = health_get();
    json_auto_t *details = json_pack("{sssiso}", "version", PACKAGE_VERSION, "format", STORE_FORMAT,
                                     "withheld", blocked_list_withheld(MOST_NAMES_REPORTED));
    CLEANUP(buffer_free) struct buffer content = {0};
    CLEANUP(buffer_free) struct buffer value = {0};

    json_set_text(details, "problem", *health.problem ? health.problem : NULL);
    json_set_text(details, "refusal", *health.refusal ? health.refusal : NULL);
    CLEANUP(freep) char *text = json_dumps(details, JSON_COMPACT);
    buffer_printf(&content, "%s", text);
    envelope_seal(&envelope, path.text, &self->identity, &self->key, &content);
    envelope_write(&envelope, buffer_bytes(&content), &value);
    etcd_put(txn, path.text, buffer_bytes(&value));
}

static int commit_report(struct etcd_txn *txn, struct error *error)
{
    int r = etcd_commit(txn, error);

    if (r > 0)
        written_at = txn->etcd_revision;
    return r;
}

static void read_head_and_inbox(struct etcd_txn *txn, const struct replica *self, int most_messages)
{
    etcd_get(txn, PATH_HEAD);
    etcd_list(txn, path_of_inbox(self->name).text, NULL, most_messages);
}

int report_renew(struct etcd_txn *txn, const struct replica *self, int most_messages,
                 struct error *error)
{
    etcd_if_written_at(txn, path_of_report(self->name).text, written_at);
    report_put(txn, self);
    read_head_and_inbox(txn, self, most_messages);
    etcd_otherwise(txn);
    read_head_and_inbox(txn, self, most_messages);
    return commit_report(txn, error);
}

static bool is_own(const struct replica *self, const struct etcd_item *report)
{
    struct envelope header = replica_read_header(self, report);

    return public_key_equal(&header.signer, &self->identity.public);
}

static int report_if_unchanged(const struct replica *self, const char *path,
                               const struct etcd_items *found, struct error *error)
{
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};

    etcd_if_unchanged(&txn, path, etcd_items_find(found, path));
    report_put(&txn, self);
    return commit_report(&txn, error);
}

/* 0 if it takes another try. */
static int try_to_start(struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(etcd_txn_free) struct etcd_txn txn = {0};
    struct path path = path_of_report(self.name);

    if (!self.joined || self.removed)
        return 1;
    etcd_if_value(&txn, PATH_HEAD, bytes_of_text(chain_head(&self).text));
    report_put(&txn, &self);
    etcd_otherwise(&txn);
    etcd_get(&txn, path.text);
    chain_look(&txn, &self);
    int r = commit_report(&txn, error);
    if (r != 0)
        return r;

    if (is_own(&self, etcd_items_find(&txn.found, path.text)))
        return report_if_unchanged(&self, path.text, &txn.found, error);
    /* etcd has lost changes, and `fleet repair` must know who has them. */
    if (chain_claimed_revision(&txn.found) <= self.revision)
        return report_if_unchanged(&self, PATH_HEAD, &txn.found, error);
    return chain_catch_up(&txn.found, error);
}

int report_start(struct error *error)
{
    int r = 0;

    for (int i = 0; i < MOST_TRIES && r == 0; i++)
        r = try_to_start(error);
    return r;
}

static int compare_path(const void *path, const void *item)
{
    return strcmp(path, ((const struct etcd_item *)item)->path);
}

/* A member is not trusted to say more than this about itself. */
static void copy_details(json_t *report, const struct buffer *content)
{
    static const char *const texts[] = {"version", "problem", "refusal"};
    json_auto_t *details = json_loadb(content->data, content->size, 0, NULL);
    json_t *withheld = json_object_get(details, "withheld");

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
        json_set_text(report, texts[i], json_text(details, texts[i]));
    json_object_set_new(report, "format", json_integer(format_stated_in(details)));
    if (json_array_size(withheld) > 0)
        json_object_set(report, "withheld", withheld);
}

json_t *report_read(const struct replica *self, const struct fleet_host *host,
                    const struct etcd_items *reports)
{
    struct path path = path_of_report(host->name);
    CLEANUP(buffer_free) struct buffer content = {0};
    struct envelope envelope;
    struct error error;

    if (!host->joined || reports->count == 0)
        return NULL;
    const struct etcd_item *item =
        bsearch(path.text, reports->items, reports->count, sizeof(*item), compare_path);
    if (!item)
        return NULL;

    int r = envelope_read(buffer_bytes(&item->value), item->path, self->fleet, &envelope, &content,
                          &error);
    if (r >= 0 && !public_key_equal(&envelope.signer, &host->key))
        r = error_set(&error, -EBADMSG, "it is not signed by that host");
    if (r < 0) {
        json_t *refused = json_object();
        error_prefix(&error, "its report was refused: ");
        json_set_text(refused, "problem", error.message);
        return refused;
    }

    json_t *report = json_pack("{sI}", "revision", (json_int_t)envelope.revision);
    json_set_time(report, "last_contact", envelope.time);
    /* One that has not caught up with a new key shows only its revision. */
    if (envelope_open(&envelope, item->path, &self->key, &content, &error) >= 0)
        copy_details(report, &content);
    return report;
}
