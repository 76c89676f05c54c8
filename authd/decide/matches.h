/*
 * The few patterns that can match a permission. Listing those once makes each role and rule a
 * comparison of numbers instead of text.
 */
#pragma once

#include "authd/model/records.h"

struct matches {
    const char *permission; /* has passed check_permission(); NULL matches nothing */
    symbol exact;           /* the permission itself, if anything names it */
    /* Looked up when a list first has a wildcard. Those with a bare `*` kind come last. */
    symbol wildcards[2 * PERMISSION_MAX_DEPTH + 3];
    size_t wildcard_count, with_named_kind;
};

void matches_start(struct matches *matches, const char *permission);
/* The first of a rule's patterns that matches, or 0. */
symbol matches_in_rule(struct matches *matches, struct symbols patterns);
/* The same for a role, in which a bare `*` kind never matches a reserved permission. */
symbol matches_in_role(struct matches *matches, struct symbols patterns);
