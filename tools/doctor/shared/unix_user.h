/* A user as sshd and sudo see one: a name, a uid and the groups that NSS gives. */
#pragma once

#include <sys/types.h>

#include "common/memory.h"

struct unix_group {
    char *name;
    gid_t gid;
};

struct unix_user {
    char *name;
    uid_t uid;
    VECTOR(struct unix_group) groups;
};

/* -ESRCH if NSS does not know the name. */
int unix_user_find(const char *name, struct unix_user *ret);
void unix_user_free(struct unix_user *user);
