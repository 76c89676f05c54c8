#include "authd/guard/local_privilege.h"

#include <strings.h>

#include "authd/local/accounts.h"
#include "authd/model/schema.h"
#include "common/text.h"

#define FIRST_ORDINARY_GID 1000
#define USERS_GID 100 /* adduser puts everybody into `users`, which gives nothing */

/* sudo matches names in any case. */
static bool is_among(const char *name, const char *const *list)
{
    while (*list && strcasecmp(*list, name) != 0)
        list++;
    return *list != NULL;
}

static bool is_sudoer_name(const char *name)
{
    return is_among(name, (const char *const[]){"admin", "sudo", "wheel", NULL});
}

static bool is_system_gid(uint32_t gid)
{
    return gid < FIRST_ORDINARY_GID && gid != USERS_GID;
}

/* These are as good as root, and get an ordinary gid from a plain `groupadd docker`. */
static bool is_privileged_name(const char *name)
{
    static const char *const names[] = {"adm", "docker",   "incus-admin", "libvirt", "libvirtd",
                                        "lxd", "microk8s", "role-admin",  "sudoers", NULL};

    return is_sudoer_name(name) || is_among(name, names);
}

bool is_stock_sudoer(const struct record *record)
{
    return record && (record->kind == KIND_USER || record->kind == KIND_GROUP) &&
           is_sudoer_name(symbol_text(record->key));
}

bool group_may_be_privileged(symbol group)
{
    return is_privileged_name(symbol_text(group));
}

static void note_local_group(const char *name, uint32_t gid, enum local_use use, void *found)
{
    /* Installers put people into these, for devices that lead no further. */
    static const char *const harmless[] = {"audio",  "bluetooth", "cdrom",  "dip",
                                           "floppy", "games",     "netdev", "plugdev",
                                           "render", "scanner",   "video",  NULL};

    (void)use;
    *(bool *)found |= (is_system_gid(gid) && !is_among(name, harmless)) || is_privileged_name(name);
}

static bool any_may_be_privileged(struct symbols groups)
{
    for (size_t i = 0; i < groups.count; i++)
        if (group_may_be_privileged(groups.items[i]))
            return true;
    return false;
}

/* Root can make any group of ours a primary group, role-admin included, and it lists no member. */
static bool primary_gid_may_be_privileged(const struct model *model, uint32_t gid)
{
    const struct record *owner = model_find_id(model, gid);
    const struct role_group *admins =
        model_role_group(model, symbol_find(KIND_ROLE, "admin"), SYMBOL_DEFAULT_TENANT);

    return is_system_gid(gid) || (admins && admins->gid == gid) ||
           (owner && is_privileged_name(symbol_text(owner->key)));
}

bool user_may_be_privileged(const struct model *model, const struct user *user)
{
    const char *name = symbol_text(user->name);
    bool found = any_may_be_privileged(user->groups) ||
                 any_may_be_privileged(user->upstream_groups) ||
                 primary_gid_may_be_privileged(model, user->gid);
    uint32_t local_gid;

    local_groups_of(name, user->gid, note_local_group, &found);
    /* While an imported user is still in /etc/passwd, a login takes the primary gid from there. */
    if (local_primary_gid(name, &local_gid)) {
        found |= primary_gid_may_be_privileged(model, local_gid);
        local_groups_of(name, local_gid, note_local_group, &found);
    }
    return found;
}
