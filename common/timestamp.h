/* Points in time are seconds since 1970 in UTC, with 0 for "none". Durations are seconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/error.h"

#define TIMESTAMP_SIZE sizeof("2031-01-01T00:00:00Z")
#define TIMESTAMP_MAX INT64_C(253402300799) /* the end of the year 9999 */

int64_t timestamp_now(void);
/* For deadlines: unaffected by changes to the clock. */
int64_t monotonic_milliseconds(void);
/* How long the calling thread has run. */
int64_t processor_milliseconds(void);

static inline bool timestamp_passed(int64_t until, int64_t now)
{
    return until != 0 && until <= now;
}

/*
 * RFC 3339 and the usual spellings: 2031-01-31, 2031/1/31 14:00, 31.01.2031, 31 Jan 2031,
 * January 31, 2031 2:00 PM +01:00. No time is midnight and no zone is UTC. A date that reads two
 * ways, such as 01/02/2031, is refused.
 */
int timestamp_parse(const char *text, int64_t *ret, struct error *error);
/* Returns `ret`. */
const char *timestamp_format(int64_t time, char ret[static TIMESTAMP_SIZE]);

/* 90 (seconds), 15m, 2h, 1h30m, 7d, 2w, "15 minutes". */
int duration_parse(const char *text, int64_t *ret, struct error *error);
