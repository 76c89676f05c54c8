/* A user as sshd and sudo see one: a name, a uid and the groups that NSS gives. */
#pragma once

#include <sys/types.h>

#include "common/memory.h"

struct person_group {
    char *name;
    gid_t gid;
};

struct person {
    char *name;
    uid_t uid;
    VECTOR(struct person_group) groups;
};

/* -ESRCH if NSS does not know the name. */
int person_find(const char *name, struct person *ret);
void person_free(struct person *person);
