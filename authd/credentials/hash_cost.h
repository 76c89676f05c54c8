/*
 * The most that a stored hash may cost. Anybody can have it computed by guessing, so with a bcrypt
 * cost of 31, which takes days, two guesses would occupy the hashers and stop every login.
 */
#pragma once

#include "common/error.h"

/* -EINVAL, with the reason `hash_too_costly`, above the limit or if the cost cannot be read. */
int hash_check_cost(const char *hash, struct error *error);
