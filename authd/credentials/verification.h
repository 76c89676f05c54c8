/*
 * What checking a credential comes to: a password, a code, or a sign-in at an upstream. It is a
 * struct so that `if (result)` and `result < 0` do not compile, and a zeroed one is an error.
 */
#pragma once

#include <errno.h>
#include <stdbool.h>

struct verification {
    enum {
        VERIFICATION_ERROR = 0, /* no answer, as in an outage; a struct error has the cause */
        VERIFICATION_MISMATCH = 1,
        VERIFICATION_PENDING = 2,  /* the user has not finished at their provider; ask again */
        VERIFICATION_MATCH = 0xd4, /* no single flipped bit turns another outcome into this */
    } outcome;
    int code;     /* of an error: a negative errno */
    bool offline; /* of a match: it is with a directory's cached password */
};

#define VERIFIED_MATCH ((struct verification){.outcome = VERIFICATION_MATCH})
#define VERIFIED_MISMATCH ((struct verification){.outcome = VERIFICATION_MISMATCH})
#define VERIFIED_PENDING ((struct verification){.outcome = VERIFICATION_PENDING})
#define VERIFIED_ERROR(negative_errno) ((struct verification){.code = (negative_errno)})

static inline bool is_match(struct verification result)
{
    return result.outcome == VERIFICATION_MATCH;
}

/* 0 for a match, and a negative errno for everything else: -ENOKEY for a mismatch. */
static inline int verification_errno(struct verification result)
{
    switch (result.outcome) {
    case VERIFICATION_MATCH:
        return 0;
    case VERIFICATION_MISMATCH:
        return -ENOKEY;
    case VERIFICATION_PENDING:
        return -EINPROGRESS;
    default:
        return result.code < 0 ? result.code : -EIO;
    }
}
