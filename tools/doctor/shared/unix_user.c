#include "tools/doctor/shared/unix_user.h"

#include <grp.h>
#include <pwd.h>

#define USUAL_GROUPS 64
#define REMEMBERED_GROUPS 1024

/* NSS copies all of a group's members with each answer, and most users share a few large groups. */
static const char *group_name(gid_t gid)
{
    static struct unix_group known[REMEMBERED_GROUPS];
    struct unix_group *slot = &known[gid % REMEMBERED_GROUPS];

    if (!slot->name || slot->gid != gid) {
        const struct group *group = getgrgid(gid);
        free(slot->name);
        *slot = (struct unix_group){group ? xstrdup(group->gr_name) : NULL, gid};
    }
    return slot->name;
}

int unix_user_find(const char *name, struct unix_user *ret)
{
    const struct passwd *account = getpwnam(name);
    CLEANUP(freep) gid_t *gids = NULL;
    int count = USUAL_GROUPS;

    if (!account)
        return -ESRCH;
    ret->name = xstrdup(name);
    ret->uid = account->pw_uid;

    gid_t primary = account->pw_gid;
    do
        gids = xreallocarray(gids, (size_t)count, sizeof(*gids));
    while (getgrouplist(name, primary, gids, &count) < 0);

    for (int i = 0; i < count; i++) {
        const char *group = group_name(gids[i]);
        if (group)
            VECTOR_PUSH(&ret->groups, (struct unix_group){xstrdup(group), gids[i]});
    }
    return 0;
}

void unix_user_free(struct unix_user *user)
{
    for (size_t i = 0; i < user->groups.count; i++)
        free(user->groups.items[i].name);
    free(user->groups.items);
    free(user->name);
}
