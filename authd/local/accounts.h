/*
 * What /etc/passwd and /etc/group hold. The files are read directly, since a lookup through NSS
 * would find our own accounts too. Any thread may ask. Names match in any case, as in sudoers:
 * a user `devops` gets what a rule gives to %DevOps.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/error.h"

enum local_use {
    LOCAL_USER = 1 << 0,
    LOCAL_GROUP = 1 << 1,
    LOCAL_MEMBER = 1 << 2,    /* /etc/group lists the name */
    LOCAL_SYSTEM = 1 << 3,    /* the user has a uid outside the range for people */
    LOCAL_SUPERUSER = 1 << 4, /* the user has uid 0 */
    LOCAL_CAPITALS = 1 << 5,  /* an entry spells the name with capitals */
};

/* Reads the files again if they changed. Returns 1 if they did. */
int local_accounts_refresh(struct error *error);
/* A set of enum local_use, as of the last refresh. */
unsigned local_name_uses(const char *name);
bool local_id_is_taken(uint32_t id);
/* False if /etc/passwd has no such user. */
bool local_primary_gid(const char *name, uint32_t *ret);
/* Rises with each refresh that finds a change. */
unsigned local_accounts_generation(void);

/* `use` is LOCAL_USER or LOCAL_GROUP. It must call nothing in this file. */
typedef void local_visitor(const char *name, uint32_t id, enum local_use use, void *context);
void local_accounts_each(local_visitor *visit, void *context);
/* Each entry of /etc/group that has the gid `primary_gid` or lists `name`. */
void local_groups_of(const char *name, uint32_t primary_gid, local_visitor *visit, void *context);
/* When /etc/group was last written. */
int64_t local_groups_modified(void);

/* It must call nothing in this file either. */
typedef void local_home_visitor(const char *name, const char *home, void *context);
void local_homes_each(local_home_visitor *visit, void *context);
/* Whether /etc/passwd has an entry with all three. */
bool local_user_has_home(const char *name, uint32_t uid, const char *home);

/* Below 1000 are system accounts; 61184-65535 are systemd's dynamic users, and nobody. */
static inline bool id_is_for_people(uint32_t id)
{
    return id >= 1000 && id <= INT32_MAX && (id < 61184 || id > 65535);
}
