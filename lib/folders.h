/* Whether only root can change the folders above a path. For pam_rbac.so and doctor alike. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define NFS_UNMAPPED_UID 65534
#define STAFF_GID 50 /* older Debian gives it /home, and documents it as equal to root */

static inline bool is_owned_by_a_person(const struct stat *status)
{
    return status->st_uid != 0 && status->st_uid != NFS_UNMAPPED_UID;
}

/* Cuts `path` down to the nearest folder, itself included, that is open to others than root. */
static inline bool cut_to_open_folder(char *path)
{
    for (char *end = path + strlen(path); end && end > path; end = strrchr(path, '/')) {
        struct stat status;

        *end = '\0';
        if (stat(path, &status) == 0 &&
            (is_owned_by_a_person(&status) || status.st_mode & S_IWOTH ||
             (status.st_mode & S_IWGRP && status.st_gid != 0 && status.st_gid != STAFF_GID)))
            return true;
    }
    return false;
}

/* Finds a folder above `path`, as spelled or as its links lead, in which others can put a link. */
static inline bool find_open_parent(const char *path, char ret[static PATH_MAX])
{
    char parent[PATH_MAX];
    size_t size = strnlen(path, PATH_MAX - 1);

    while (size > 0 && path[size - 1] == '/')
        size--;
    *(char *)mempcpy(parent, path, size) = '\0';
    for (char *slash; (slash = strrchr(parent, '/')) && slash > parent;) {
        *slash = '\0';
        if (realpath(parent, ret) && cut_to_open_folder(ret))
            return true;
    }
    return false;
}
