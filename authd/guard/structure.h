/*
 * The guard for roles, catalogue entries, resources and rules, where one change can reach many
 * accounts. `old` or `new` may be NULL.
 */
#pragma once

#include "authd/guard/requirements.h"

int guard_role(struct guard *guard, const struct role *old, const struct role *new);
int guard_permission(struct guard *guard, const struct permission *old,
                     const struct permission *new);
int guard_resource(struct guard *guard, const struct resource *old, const struct resource *new);
int guard_rule(struct guard *guard, const struct rule *old, const struct rule *new);
