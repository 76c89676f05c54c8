/*
 * The list of local accounts that the store has taken over: one line NAME:UID for each. It lies
 * outside the state folder and outlives the store's user, so that neither a deletion nor the loss
 * of that folder hands the account back to its old password in /etc/shadow.
 *
 * The daemon only appends, and a release blanks a line in place, so nobody needs a lock.
 */
#pragma once

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

struct takeover {
    const char *name;
    uint32_t uid;
    const char *path; /* of the list */
    off_t offset;     /* of the line */
    size_t size;      /* of the line, without its newline */
};

/* A result other than 0 ends the walk, and is the walk's result. */
typedef int takeover_visitor(const struct takeover *takeover, void *context);

/* A list that does not exist is empty. */
int takeovers_read(const char *path, takeover_visitor *visit, void *context);
/*
 * Walks all that binds a PAM line with this state_dir=, which may be NULL: the host's list, then
 * that of a second daemon.
 */
int takeovers_each(const char *state_dir, takeover_visitor *visit, void *context);
/* Where a daemon that is not the host's own keeps its list: STATE_DIR.taken-over. */
int takeovers_path_beside(const char *state_dir, char ret[static PATH_MAX]);
