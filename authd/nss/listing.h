/* The groups that NSS shows, role groups included, and which of them each user is in. */
#pragma once

#include "authd/decide/holdings.h"
#include "authd/nss/publish.h"

struct membership {
    uint32_t group; /* an index into the listing's groups */
    int64_t until;
};

struct membership_list {
    struct membership *items;
    size_t count, capacity;
};

struct listing_group {
    const struct record *record; /* a group or a role group */
    uint32_t gid;
    /* What being in the group, or being assigned the role, leads to: a range of `implied`. */
    bool resolved;
    uint32_t first_implied, implied_count;
};

struct listing_user {
    const struct user *user;
    uint32_t uid;
    symbol name;
};

struct listing {
    const struct model *model;
    VECTOR(struct listing_group) groups; /* by gid */
    struct symbol_set gids;
    uint32_t *index_by_key; /* one more than the index, or 0 */
    symbol key_end;
    struct membership_list implied, of_user;
    struct holdings holdings;
};

#define LISTING_NAME_SIZE (sizeof("role-.") + 2 * (size_t)LABEL_MAX_SIZE)

void listing_setup(struct listing *listing, const struct model *model);
void listing_free(struct listing *listing);
/* All users by uid, so that equal records give equal listings on every host. The caller frees. */
struct listing_user *listing_users(const struct model *model, size_t *ret_count);
/* Starts loading what listing these users will read: by uid, they lie all over memory. */
void listing_prefetch(const struct model *model, const struct listing_user *users, size_t count);
/* The name under which NSS shows a group or a role group. It may lie in `space`. */
const char *listing_group_name(const struct record *record, char space[static LISTING_NAME_SIZE]);
/*
 * A user's memberships by gid, each once and with its latest end. Those that have ended are
 * included, so that the result depends on the model alone. Valid until the next call.
 */
const struct membership_list *listing_memberships(struct listing *listing, const struct user *user);
