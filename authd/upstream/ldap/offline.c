#include "authd/upstream/ldap/offline.h"

#include "authd/store/store.h"
#include "authd/tokens/session.h"
#include "common/json.h"
#include "common/log.h"
#include "common/settings/ldap.h"
#include "common/text.h"
#include "common/timestamp.h"

#define KEY_PREFIX "ldap/"

struct update {
    const char *key, *value; /* no value deletes */
};

/* NULL unless it is still valid. A time in the future means that the clock was put back. */
static json_t *decode(struct bytes value)
{
    json_auto_t *saved = json_loadb(value.data, value.size, 0, NULL);
    int64_t age = timestamp_now() - json_number(saved, "verified");

    return ldap_settings.server_count > 0 && age >= 0 && age < ldap_settings.offline_lifetime
               ? TAKE(saved)
               : NULL;
}

char *offline_hash(const struct user *user)
{
    CLEANUP(freep) char *key = xasprintf(KEY_PREFIX "%s", user->uuid);
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes value;

    if (store_read(&txn) < 0 || store_get(txn, TABLE_LOCAL, bytes_of_text(key), &value) < 0)
        return NULL;

    json_auto_t *saved = decode(value);
    bool valid = json_text(saved, "hash") &&
                 epoch_spares_logins(json_number(saved, "epoch"), user->session_epoch) &&
                 text_equal(json_text(saved, "external_id"), user->external_id);
    return valid ? xstrdup(json_text(saved, "hash")) : NULL;
}

static int apply(struct store_txn *txn, void *context)
{
    const struct update *update = context;
    struct bytes key = bytes_of_text(update->key);

    return update->value ? store_put(txn, TABLE_LOCAL, key, bytes_of_text(update->value))
                         : store_delete(txn, TABLE_LOCAL, key);
}

static void save(const struct user *user, const char *value)
{
    CLEANUP(freep) char *key = xasprintf(KEY_PREFIX "%s", user->uuid);

    int r = store_transact(apply, &(struct update){key, value});
    if (r < 0)
        log_warning("cannot update the offline password of %s: %s", symbol_text(user->name),
                    strerror(-r));
}

void offline_remember(const struct user *user, const char *hash)
{
    json_auto_t *saved =
        json_pack("{ss sI sI ss*}", "hash", hash, "verified", (json_int_t)timestamp_now(), "epoch",
                  (json_int_t)user->session_epoch, "external_id", user->external_id);
    CLEANUP(free_secretp) char *value = json_dumps(saved, JSON_COMPACT);

    save(user, value);
}

void offline_forget(const struct user *user)
{
    save(user, NULL);
}

static int drop_if_void(struct bytes key, struct bytes value, void *txn)
{
    if (key.size < strlen(KEY_PREFIX) || memcmp(key.data, KEY_PREFIX, strlen(KEY_PREFIX)) != 0)
        return 1;

    json_auto_t *saved = decode(value);
    return saved ? 0 : store_delete(txn, TABLE_LOCAL, key);
}

static int sweep(struct store_txn *txn, void *unused)
{
    (void)unused;
    int r = store_each(txn, TABLE_LOCAL, bytes_of_text(KEY_PREFIX), drop_if_void, txn);
    return r < 0 ? r : 0;
}

void offline_sweep(void)
{
    int r = store_transact(sweep, NULL);

    if (r < 0 && r != -ESHUTDOWN)
        log_warning("cannot sweep the offline passwords: %s", strerror(-r));
}
