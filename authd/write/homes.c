#include "authd/write/homes.h"

#include "authd/local/accounts.h"
#include "authd/local/reserved_names.h"
#include "authd/write/layout.h"
#include "common/names.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define MAX_DEPTH 8 /* folders below the base, each of which the index holds */

static int refuse_place(struct error *error, const char *home, const char *complaint)
{
    return error_set_reason(error, -EINVAL, "home_not_allowed", "the home '%s' %s", home,
                            complaint);
}

char *home_default(const char *name)
{
    return xasprintf("%s/%s", daemon_settings.home_base, name);
}

static bool is_or_holds(struct bytes folder, const char *path)
{
    return (strlen(path) == folder.size && memcmp(path, folder.data, folder.size) == 0) ||
           path_is_below(bytes_of_text(path), folder);
}

static bool holds_a_base(struct bytes folder)
{
    for (size_t i = 0; i < daemon_settings.home_bases.count; i++)
        if (is_or_holds(folder, daemon_settings.home_bases.items[i].path))
            return true;
    return false;
}

/* What follows the nearest base, or NULL. */
static const char *below_base(const char *name, const char *home)
{
    const char *nearest = NULL;

    for (size_t i = 0; i < daemon_settings.home_bases.count; i++) {
        const struct home_base *base = &daemon_settings.home_bases.items[i];
        if (!path_is_below(bytes_of_text(home), (struct bytes){base->path, base->size}))
            continue;

        const char *rest = home + base->size + 1;
        if ((!base->by_name || text_equal(rest, name)) && (!nearest || rest > nearest))
            nearest = rest;
    }
    return nearest;
}

static int check_place(const char *name, const char *home, struct error *error)
{
    if (!path_is_normal(home))
        return refuse_place(error, home, "must have no '.', '..' or '//' in it, and no last '/'");

    const char *rest = below_base(name, home);
    if (!rest)
        return refuse_place(error, home, "is not below any of [users] home_bases");

    size_t depth = 0;
    /* As in /home/.ecryptfs/alice or /home/.snapshots, where others' files are kept. */
    for (const char *slash = rest - 1; slash; slash = strchr(slash + 1, '/'), depth++)
        if (slash[1] == '.' || text_after(slash + 1, "lost+found"))
            return refuse_place(error, home, "must not use a hidden folder or lost+found");
    if (depth > MAX_DEPTH)
        return refuse_place(error, home, "is more than the limit of 8 folders below its base");
    /* A package would find /home/git there already, with a stranger's authorized_keys. */
    if (depth == 1 && !text_equal(rest, name) && name_is_reserved(rest))
        return refuse_place(error, home, "is reserved for a system account");
    return 0;
}

static int refuse_overlap(const char *home, const char *relation, const struct home_entry *entry,
                          struct error *error)
{
    return error_set_reason(error, -EEXIST, "home_overlaps",
                            "the home '%s' %s the %shome of %.100s, %s", home, relation,
                            entry->use == HOME_FORMER ? "former " : "",
                            entry->owner ?: "a deleted user", entry->home);
}

/*
 * Whoever has or had a folder on the way can have left a link there, as /home/mallory/x to /etc.
 * So their own home counts too, and moving out or being deleted does not free what lies below it.
 */
static int check_parents(const struct home_index *index, const char *home, struct error *error)
{
    for (const char *slash = home; (slash = strchr(slash + 1, '/'));) {
        struct bytes parent = {home, (size_t)(slash - home)};
        /* A system account whose home is /home does not own it. */
        if (is_or_holds(parent, daemon_settings.home_base))
            continue;

        const struct home_entry *entry = home_index_find(index, parent, HOME_PRESENT, NULL);
        if (!entry && !holds_a_base(parent))
            entry = home_index_find(index, parent, HOME_FORMER, NULL);
        if (entry)
            return refuse_overlap(home, "lies in", entry, error);
    }
    return 0;
}

static int check_overlap(const struct home_index *index, const char *name, const char *home,
                         struct error *error)
{
    struct bytes folder = bytes_of_text(home);

    if (holds_a_base(folder))
        return refuse_place(error, home, "is a folder for homes, or lies above one");

    const struct home_entry *entry = home_index_find(index, folder, HOME_PRESENT, name)
                                         ?: home_index_find(index, folder, HOME_FORMER, name);
    if (entry)
        return refuse_overlap(home, "is", entry, error);
    entry = home_index_find(index, folder, HOME_PARENT, name);
    return entry ? refuse_overlap(home, "lies above", entry, error)
                 : check_parents(index, home, error);
}

int home_check(const struct home_index *index, const char *name, const char *home,
               struct error *error)
{
    return check_place(name, home, error) ?: check_overlap(index, name, home, error);
}

/* Of the base, so a home that its owner leaves in this write still counts. */
static struct home_index *index_of(struct write *write)
{
    if (!write->homes)
        write->homes = home_index_new(write->base, NULL);
    return write->homes;
}

int home_take(struct write *write, const char *name, const char *home, struct error *error)
{
    CLEANUP(freep) char *by_default = home ? NULL : home_default(name);
    struct home_index *index = index_of(write);

    int r =
        home ? home_check(index, name, home, error) : check_overlap(index, name, by_default, error);
    if (r >= 0)
        home_index_add(index, name, home ?: by_default);
    else if (!home)
        error_prefix(error, "'%s' needs another home than the default: ", name);
    return r;
}

/* The user, if the change gives them a new home. */
static const struct user *moving_user(struct change change)
{
    const struct user *before = (const void *)change.before, *user = (const void *)change.after;

    if (!user || user->record.kind != KIND_USER)
        return NULL;
    if (!before)
        return user;

    CLEANUP(freep) char *by_default = user->home ? NULL : home_default(symbol_text(user->name));
    return text_equal(before->home, user->home ?: by_default) ? NULL : user;
}

/* Root only passes on the rows of an import, unless they are this machine's own. */
static bool is_chosen_by_root(const struct write *write, const struct user *user)
{
    if (!user->home || !write->request->root || write_has_flag(write, WRITE_AUTHORIZED))
        return false;
    return !write_has_flag(write, WRITE_IMPORT) ||
           local_user_has_home(symbol_text(user->name), user->uid, user->home);
}

static int vet_home(struct write *write, struct change change, struct error *error)
{
    const struct user *user = moving_user(change);
    if (!user || is_chosen_by_root(write, user))
        return 0;

    int r = home_take(write, symbol_text(user->name), user->home, error);
    if (r < 0)
        error_locate(error, "/home");
    return r;
}

int vet_homes(struct write *write, struct error *error)
{
    CLEANUP(vector_free) VECTOR(const struct user *) chosen = {0};
    const struct user *last = NULL;
    size_t moving = 0;

    for (size_t i = 0; i < write->touched.count; i++) {
        const struct user *user = moving_user(write_change_at(write, i));
        if (!user)
            continue;
        last = user;
        moving++;
        if (is_chosen_by_root(write, user))
            VECTOR_PUSH(&chosen, user);
    }
    if (!last || moving == chosen.count)
        return 0;

    CLEANUP(freep) char *by_default = home_default(symbol_text(last->name));
    if (moving == 1 && !write->homes)
        write->homes = home_index_new(write->base, last->home ?: by_default);

    /* Root's choices come first, so that the order in a policy does not matter. */
    for (size_t i = 0; i < chosen.count; i++)
        home_index_add(index_of(write), symbol_text(chosen.items[i]->name), chosen.items[i]->home);
    return write_each(write, vet_home, error);
}

void note_former_homes(struct write *write)
{
    for (size_t i = 0, count = write->touched.count; i < count; i++) {
        struct change change = write_change_at(write, i);
        const struct user *before = (const void *)change.before, *user = (const void *)change.after;
        if (!before || before->record.kind != KIND_USER || !before->home ||
            (user && text_equal(user->home, before->home)))
            continue;

        CLEANUP(record_freep) struct record *note = former_home_note(before);
        write_put(write, note);
    }
}
