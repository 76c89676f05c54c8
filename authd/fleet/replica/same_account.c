#include "authd/fleet/replica/same_account.h"

#include "authd/local/accounts.h"
#include "authd/model/schema.h"
#include "common/log.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/nss_map.h"
#include "lib/takeovers.h"

#define NOTE_PREFIX "same-account/"
#define KEPT_KEY bytes_of_text("kept")

struct search {
    json_t *taken_over, *found; /* the keys of both are from account_name() */
    struct nss_map map;         /* without data if it cannot be read */
};

static char *account_name(enum kind kind, const char *name, uint32_t id)
{
    return xasprintf(NOTE_PREFIX "%s/%s/%u", schema_of(kind)->name, name, id);
}

static char *note_name(const struct record *record)
{
    return account_name(record->kind, symbol_text(record->key), record_posix_id(record));
}

void same_account_declare(struct write *write, const struct record *record)
{
    CLEANUP(freep) char *name = note_name(record);
    struct note note = {{.kind = KIND_NOTE}, .name = symbol_intern(KIND_NOTE, name)};

    write_put(write, &note.record);
}

bool record_is_same_account_note(const struct record *record)
{
    return record && record->kind == KIND_NOTE && text_after(symbol_text(record->key), NOTE_PREFIX);
}

static int add_takeover(const struct takeover *takeover, void *taken_over)
{
    CLEANUP(freep) char *key = account_name(KIND_USER, takeover->name, takeover->uid);

    json_object_set_new(taken_over, key, json_true());
    return 0;
}

static bool map_shows(const struct nss_map *map, enum nss_kind kind, const char *name, uint32_t id)
{
    struct nss_entry entry;

    /* A user's entry is also found as their private group, which is no group of the store. */
    return map->data && nss_map_find_id(map, kind, id, &entry) == 0 &&
           (kind == NSS_USER || entry.record.kind == NSS_GROUP) && strcmp(entry.text, name) == 0;
}

static void add_if_in_use(const char *name, uint32_t id, enum local_use use, void *context)
{
    const struct search *search = context;
    const struct nss_map *map = &search->map;
    CLEANUP(freep) char *key = account_name(use == LOCAL_USER ? KIND_USER : KIND_GROUP, name, id);

    if (use == LOCAL_USER ? json_object_get(search->taken_over, key) &&
                                (!map->data || map_shows(map, NSS_USER, name, id))
                          : map_shows(map, NSS_GROUP, name, id))
        json_object_set_new(search->found, key, json_true());
}

static json_t *find_in_use(void)
{
    json_auto_t *taken_over = json_object();
    struct search search = {taken_over, .found = json_object()};
    struct error error;

    int r = takeovers_each(daemon_settings.state_dir, add_takeover, taken_over);
    if (r < 0)
        log_warning("fleet: cannot read the list of taken-over accounts: %s", strerror(-r));
    if (local_accounts_refresh(&error) < 0)
        log_warning("fleet: %s", error.message);
    if (nss_map_open(&search.map, daemon_settings.state_dir) < 0)
        search.map = (struct nss_map){0};
    local_accounts_each(add_if_in_use, &search);
    nss_map_close(&search.map);
    return search.found;
}

static int put_kept(struct store_txn *txn, void *text)
{
    return store_put(txn, TABLE_FLEET, KEPT_KEY, bytes_of_text(text));
}

static int store_kept(const char *text, struct error *error)
{
    int r = store_transact(put_kept, (void *)text);

    return r < 0 ? store_explain(r, error) : 0;
}

int kept_accounts_store(struct error *error)
{
    json_auto_t *in_use = find_in_use();
    CLEANUP(freep) char *text = json_dumps(in_use, JSON_COMPACT);

    return store_kept(text, error);
}

int kept_accounts_clear(struct error *error)
{
    return store_kept("{}", error);
}

static json_t *read_stored(void)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes value;

    if (store_read(&txn) < 0 || store_get(txn, TABLE_FLEET, KEPT_KEY, &value) < 0)
        return NULL;
    return json_loadb(value.data, value.size, 0, NULL);
}

void kept_accounts_load(void)
{
    json_auto_t *stored = read_stored();
    struct error error;

    if (!stored && kept_accounts_store(&error) < 0)
        log_warning("fleet: cannot store the list of local accounts in use: %s", error.message);
}

/* A full disk at an upgrade must not lock the imported users out. */
json_t *kept_accounts_read(void)
{
    return read_stored() ?: find_in_use();
}

bool is_same_account(const struct model *model, const json_t *kept, const struct record *record)
{
    CLEANUP(freep) char *note = note_name(record);

    return model_find(model, KIND_NOTE, note) || json_object_get(kept, note);
}
