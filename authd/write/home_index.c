#include "authd/write/home_index.h"

#include <openssl/sha.h>

#include "authd/local/accounts.h"
#include "authd/model/schema.h"
#include "common/file.h"
#include "common/names.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/hash.h"

/* home/UID/DIGEST, with the path as its value: a note's name is too short for every path. */
#define NOTE_PREFIX "home/"
#define NOTE_DIGEST_BYTES 16

struct home_index {
    VECTOR(struct home_entry) entries;
    uint32_t *slots; /* a hash table of positions in `entries`, plus one */
    size_t slot_count;
    uint64_t seed;
    VECTOR(char *) copies;
};

/*
 * Folders are compared by what follows their base, because one base is often another name for the
 * next: where /home is a link to /var/home, /var/home/alice/x lies in /home/alice.
 */
static size_t base_size(struct bytes path)
{
    size_t shortest = 0;

    for (size_t i = 0; i < daemon_settings.home_bases.count; i++) {
        const struct home_base *base = &daemon_settings.home_bases.items[i];
        if (!base->by_name && (shortest == 0 || base->size < shortest) &&
            path_is_below(path, (struct bytes){base->path, base->size}))
            shortest = base->size + 1;
    }
    return shortest;
}

static struct bytes key_of(const struct home_entry *entry)
{
    return (struct bytes){entry->home + entry->start, entry->end - entry->start};
}

static size_t first_slot(const struct home_index *index, const struct home_entry *entry)
{
    struct bytes key = key_of(entry);

    return hash_bytes(index->seed + entry->use, key.data, key.size) & (index->slot_count - 1);
}

/* The next entry for the same folder and use. After NULL, `slot` is a free one. */
static const struct home_entry *next_match(const struct home_index *index,
                                           const struct home_entry *wanted, size_t *slot)
{
    struct bytes key = key_of(wanted);

    while (index->slots[*slot]) {
        const struct home_entry *entry = &index->entries.items[index->slots[*slot] - 1];
        *slot = (*slot + 1) & (index->slot_count - 1);
        if (entry->use == wanted->use && key_of(entry).size == key.size &&
            memcmp(key_of(entry).data, key.data, key.size) == 0)
            return entry;
    }
    return NULL;
}

static void make_room(struct home_index *index, size_t count)
{
    if (2 * count < index->slot_count)
        return;
    while (2 * count >= index->slot_count)
        index->slot_count *= 2;
    free(index->slots);
    index->slots = xcalloc(index->slot_count, sizeof(uint32_t));
    for (size_t i = 0; i < index->entries.count; i++) {
        size_t slot = first_slot(index, &index->entries.items[i]);
        while (index->slots[slot])
            slot = (slot + 1) & (index->slot_count - 1);
        index->slots[slot] = (uint32_t)i + 1;
    }
}

/* Two owners are enough for one of them to be another's, whoever asks. */
static void add_entry(struct home_index *index, struct home_entry added)
{
    make_room(index, index->entries.count + 1);

    size_t slot = first_slot(index, &added), owners = 0;
    for (const struct home_entry *entry; (entry = next_match(index, &added, &slot));)
        if (text_equal(entry->owner, added.owner) || (entry->owner && ++owners == 2))
            return;
    VECTOR_PUSH(&index->entries, added);
    index->slots[slot] = (uint32_t)index->entries.count;
}

static const char *keep(struct home_index *index, char *text)
{
    VECTOR_PUSH(&index->copies, text);
    return text;
}

static void add_home(struct home_index *index, const char *owner, const char *home,
                     enum home_use use)
{
    if (!home || home[0] != '/')
        return;
    if (!path_is_normal(home))
        home = keep(index, path_normalize(home));

    uint32_t size = (uint32_t)strlen(home), start = (uint32_t)base_size((struct bytes){home, size});
    add_entry(index, (struct home_entry){owner, home, start, size, use});
    for (uint32_t end = start + 1; use == HOME_PRESENT && end < size; end++)
        if (home[end] == '/')
            add_entry(index, (struct home_entry){owner, home, start, end, HOME_PARENT});
}

void home_index_add(struct home_index *index, const char *owner, const char *home)
{
    add_home(index, keep(index, xstrdup(owner)), keep(index, xstrdup(home)), HOME_PRESENT);
}

static void add_local(const char *name, const char *home, void *index)
{
    home_index_add(index, name, home);
}

static void add_former(struct home_index *index, const struct model *model, const struct note *note)
{
    uint32_t uid = (uint32_t)strtoul(symbol_text(note->name) + strlen(NOTE_PREFIX), NULL, 10);
    const struct user *owner = model_user_by_uid(model, uid);

    add_home(index, owner ? symbol_text(owner->name) : NULL, note->value, HOME_FORMER);
}

/* Where one path lies in another, it has the other's last part in it. */
static bool could_overlap(const char *stored, const char *path)
{
    const char *last = stored ? strrchr(stored, '/') : NULL;

    return !last || last[1] == '.' || strstr(path, last) || strstr(stored, strrchr(path, '/'));
}

struct home_index *home_index_new(const struct model *model, const char *only)
{
    struct home_index *index = xcalloc(1, sizeof(*index));

    index->slot_count = 1;
    make_room(index, only ? 1 : model_count(model, KIND_USER) + 1);
    random_bytes(&index->seed, sizeof(index->seed));
    local_homes_each(add_local, index);
    MODEL_EACH (model, KIND_USER, struct user, user)
        if (!only || could_overlap(user->home, only))
            add_home(index, symbol_text(user->name), user->home, HOME_PRESENT);
    MODEL_EACH (model, KIND_NOTE, struct note, note)
        if (is_former_home_note(&note->record) && (!only || could_overlap(note->value, only)))
            add_former(index, model, note);
    return index;
}

void home_index_free(struct home_index *index)
{
    for (size_t i = 0; i < index->copies.count; i++)
        free(index->copies.items[i]);
    free(index->copies.items);
    free(index->entries.items);
    free(index->slots);
    free(index);
}

const struct home_entry *home_index_find(const struct home_index *index, struct bytes folder,
                                         enum home_use use, const char *other_than)
{
    const struct home_entry wanted = {NULL, folder.data, (uint32_t)base_size(folder),
                                      (uint32_t)folder.size, use};
    size_t slot = first_slot(index, &wanted);

    for (const struct home_entry *entry; (entry = next_match(index, &wanted, &slot));)
        if (!other_than || (entry->owner && !text_equal(entry->owner, other_than)))
            return entry;
    return NULL;
}

struct record *former_home_note(const struct user *user)
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    char hex[2 * NOTE_DIGEST_BYTES + 1];

    SHA256((const unsigned char *)user->home, strlen(user->home), digest);
    text_hex(digest, NOTE_DIGEST_BYTES, hex);

    CLEANUP(freep) char *name = xasprintf(NOTE_PREFIX "%u/%s", user->uid, hex);
    struct note note = {{.kind = KIND_NOTE}, symbol_intern(KIND_NOTE, name), user->home};
    return record_copy(&note.record);
}

bool is_former_home_note(const struct record *record)
{
    return record->kind == KIND_NOTE && text_after(symbol_text(record->key), NOTE_PREFIX);
}
