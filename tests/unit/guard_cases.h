/*
 * Cases for the delegation guard: ann makes a change in a small world, and it is allowed or refused
 * for a stated reason. Worlds and changes are written as world.h explains, and each world adds to
 * the one in guard_cases.c.
 */
#pragma once

#include "common/error.h"
#include "tests/unit/world.h"

struct guard_case {
    const char *title, *world, *change;
    /* ALLOWED, or how "REASON: MESSAGE" begins. Three dots stand for any text. */
    const char *expected;
};

#define ALLOWED "allowed"
#define NEEDS(what) "not_permitted: ann needs " what
#define ESCALATION(message) "escalation: " message
#define TAKES(what) ESCALATION("that takes " what)
#define TOO_SHORT(what) ESCALATION("ann holds " what " in tenant default for a limited time")
#define STRONGER(account, why) ESCALATION(account " is the stronger account: ..." why)
#define GAIN(why) ESCALATION("you would gain by this change: ..." why)

/* Who ann is. */
#define HELP_DESK "assignment ann helpdesk;"
#define CLERK "assignment ann clerk;"
#define MANAGER "assignment ann manager;"
#define MANAGER_FOR_AN_HOUR "assignment ann manager until=+1h;"
#define MANAGER_OF_ACME "assignment ann manager tenant=acme;"
#define SUPER_ADMIN "assignment ann super_admin;"
#define SUPER_ADMIN_FOR_AN_HOUR "assignment ann super_admin until=+1h;"
#define WITH_SHELL "assignment ann shell;"
#define WITH_SHELL_IN_LAB "assignment ann local; rule allow ann resource=site/lab;"
#define DENIED_ON_DB "rule deny ann login:* host/db;"

extern const char guard_world[];
/* While this is set, the local files cannot be read. */
extern bool local_files_are_broken;

/* Tests for RUN_TABLE(): ann acts, or the service bot does. */
void ann_tries(void **state);
void bot_tries(void **state);
void assert_guard_says(int result, const struct error *error, const char *expected);
