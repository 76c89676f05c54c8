/* The Defaults of sudoers that concern PAM, and whom they are for. */
#pragma once

#include <stdbool.h>

#include "common/memory.h"
#include "tools/doctor/shared/unix_user.h"

#define SUDOERS "/etc/sudoers"

/* "ada", "#1000", "%wheel", "%#27" or "ALL", with aliases spelled out. */
struct sudoers_member {
    char *name;
    bool negated;
};

struct sudoers_list {
    VECTOR(struct sudoers_member) members;
};

struct sudoers_default {
    char *option, *value; /* as "pam_service" and "sudo-rbac", or "!pam_acct_mgmt" and "" */
    struct sudoers_list users;
    bool for_commands; /* then it is applied after all others */
    char *file;
    unsigned line;
};

struct sudoers_alias {
    char *name;
    struct sudoers_list users;
};

struct sudoers {
    VECTOR(struct sudoers_default) defaults; /* in the order of reading */
    VECTOR(struct sudoers_alias) aliases;
};

/* Follows includes. */
int sudoers_read(const char *path, struct sudoers *ret);
void sudoers_free(struct sudoers *sudoers);

bool sudoers_list_holds(const struct sudoers_list *list, const struct unix_user *user);
/* Whether somebody could be on both lists, given the right groups. */
bool sudoers_lists_may_overlap(const struct sudoers_list *one, const struct sudoers_list *other);
