/*
 * Rights that this host gives outside the policy, through sudoers and the groups of its files. The
 * guard cannot read sudoers, so it goes by the names and gids that usually carry such rights.
 */
#pragma once

#include "authd/model/model.h"

/* The permission that stands for all of them. */
#define LOCAL_PRIVILEGE "rbac/sudo:run"

/* A user or group whose name a stock sudoers file trusts: admin, wheel or sudo. */
bool is_stock_sudoer(const struct record *record);
/* A group of the store that may carry local privilege, such as wheel or docker. */
bool group_may_be_privileged(symbol group);
/*
 * Whether a user may have local privilege: by name, by a group of the store, by /etc/group or by a
 * primary gid. Goes by the local files as of the last local_accounts_refresh().
 */
bool user_may_be_privileged(const struct model *model, const struct user *user);
