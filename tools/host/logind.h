/* Ends sessions through loginctl, which lets polkit decide for a caller other than root. */
#pragma once

#include <sys/types.h>

#include "common/error.h"

/* 1 if the user had sessions, 0 if not. */
int logind_end_sessions(uid_t uid, struct error *error);
