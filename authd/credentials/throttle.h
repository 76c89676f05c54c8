/*
 * Counts failed attempts for each (user, source) and for each source, and blocks past the limits.
 * Wrong codes are also counted for each account, or a /48 would give 65,536 sources to guess from.
 * An attempt holds a place in its counts while it runs, so parallel ones cannot outrun them.
 * The counts live in memory and are written through to TABLE_THROTTLE, if the disk allows.
 */
#pragma once

#include <stdint.h>

#include "common/error.h"

struct counter;

struct throttle_ticket {
    struct counter *pair, *source, *codes;
};

enum throttle_outcome {
    THROTTLE_UNDECIDED, /* an outage, or only the first of two factors */
    THROTTLE_FAILED,
    THROTTLE_PASSED, /* clears the counts of the pair and the codes, but never the source's */
};

int throttle_load(struct error *error);
/*
 * -EAGAIN while blocked. Waits while so many attempts run that their failing would block. A NULL
 * user counts for the source alone. After a success, throttle_end() must follow.
 */
int throttle_begin(const char *user, const char *source, struct throttle_ticket *ret,
                   struct error *error);
/*
 * The same for a try at the second factor with this totp_digest(). It must follow a right first
 * factor, or anybody could block the account.
 */
int throttle_begin_code(const char *user, const char *digest, const char *source,
                        struct throttle_ticket *ret, struct error *error);
void throttle_end(struct throttle_ticket *ticket, enum throttle_outcome outcome);

/* Forgets a user's failures, in their sources' counts too, and returns their number. */
int64_t throttle_clear_user(const char *user);
/* The same for all the failures from a source. */
int64_t throttle_clear_source(const char *source);
/* Drops the counts that have run out, and stores those that could not be stored before. */
void throttle_sweep(void);
/* How many pairs, sources and accounts are blocked now. */
int64_t throttle_blocked_count(void);
