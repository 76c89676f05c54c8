/* Permission patterns as sets. Here a bare `*` kind includes the reserved kinds, as in a rule. */
#pragma once

#include "common/names.h"

/* The longest kind with the longest action. */
#define PATTERN_SIZE (2 * PERMISSION_MAX_SIZE + 1)

#define EVERY_LOGIN "login:*"
#define EVERY_ADMIN_RIGHT "rbac/*:*"

/* Whether `outer` matches all that `inner` does. */
bool pattern_covers(const char *outer, const char *inner);
/* The pattern for what both match. False if that is nothing. */
bool pattern_meet(const char *a, const char *b, char ret[static PATTERN_SIZE]);
