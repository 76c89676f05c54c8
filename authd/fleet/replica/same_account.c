#include "authd/fleet/replica/same_account.h"

#include "authd/model/schema.h"
#include "common/log.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/takeovers.h"

#define NOTE_PREFIX "same-account/"

static char *note_name(const struct record *record)
{
    return xasprintf(NOTE_PREFIX "%s/%s/%u", schema_of(record->kind)->name,
                     symbol_text(record->key), record_posix_id(record));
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
    CLEANUP(freep) char *key = xasprintf("%s:%u", takeover->name, takeover->uid);

    json_object_set_new(taken_over, key, json_true());
    return 0;
}

struct accounts_in_use accounts_in_use_read(void)
{
    struct accounts_in_use in_use = {.taken_over = json_object()};

    int r = takeovers_each(daemon_settings.state_dir, add_takeover, in_use.taken_over);
    if (r < 0)
        log_warning("fleet: cannot read the list of taken-over accounts: %s", strerror(-r));
    if (nss_map_open(&in_use.shown, daemon_settings.state_dir) < 0)
        in_use.shown = (struct nss_map){0};
    return in_use;
}

void accounts_in_use_free(struct accounts_in_use *in_use)
{
    json_decref(in_use->taken_over);
    nss_map_close(&in_use->shown);
}

static bool is_in_use(const struct accounts_in_use *in_use, const struct record *record)
{
    const char *name = symbol_text(record->key);
    uint32_t id = record_posix_id(record);
    struct nss_entry entry;

    if (record->kind == KIND_USER) {
        CLEANUP(freep) char *key = xasprintf("%s:%u", name, id);
        return json_object_get(in_use->taken_over, key);
    }
    /* That list has no groups, but one that was ever withheld here is not in the map. */
    return in_use->shown.data && nss_map_find_id(&in_use->shown, NSS_GROUP, id, &entry) == 0 &&
           entry.record.kind == NSS_GROUP && strcmp(entry.text, name) == 0;
}

bool is_same_account(const struct model *model, const struct accounts_in_use *in_use,
                     const struct record *record)
{
    CLEANUP(freep) char *note = note_name(record);

    return model_find(model, KIND_NOTE, note) || is_in_use(in_use, record);
}
