/* /etc/passwd and /etc/group themselves. NSS would give our own users and groups too. */
#pragma once

#include <grp.h>
#include <pwd.h>

#include "common/memory.h"

/* Copies of the entries, in the files' order, so that a caller may look names up while it walks. */
struct local_files {
    VECTOR(struct passwd) users; /* without pw_gecos */
    VECTOR(struct group) groups; /* without gr_passwd */
};

/* A file that cannot be read has no entries. */
struct local_files local_files_read(void);
void local_files_free(struct local_files *files);
