/*
 * Models for tests, written as text. Statements end with `;`, and each puts one record:
 *
 *   user ann groups=ops,web disabled; role shell login:*; assignment ann shell until=+1h
 *
 * After the kind come FIELD=VALUE with the fields of kinds.def, FLAG for a flag that is set, and
 * these values without their names:
 *
 *   rule EFFECT SUBJECT [PERMISSIONS [RESOURCE]]      assignment SUBJECT ROLE
 *   role NAME [PERMISSIONS]                           resource NAME [PARENTS]
 *   permission NAME [DEFAULT_ROLES]                   api_key ID SERVICE
 *   route PREFIX METHODS                              role_group ROLE
 *
 * Any other kind takes its NAME. A time is relative to world_now(), `~` is a space, and `FIELD=`
 * unsets a field. A statement about a record that exists changes only the fields that it gives.
 * `delete STATEMENT` removes the record, and `cascade STATEMENT` does so as the consequence of
 * another deletion.
 */
#pragma once

#include "authd/model/draft.h"
#include "tests/unit/unit.h"

/* What the statements asked for, without the cascades. */
struct world_changes {
    struct {
        const struct record *old, *new;
    } items[16];
    size_t count;
};

/* The same moment for the whole run. */
int64_t world_now(void);
/* A draft of `parent`, which may be NULL. Fails the test if a record is malformed or dangles. */
struct model *world_new(const struct model *parent, const char *statements,
                        struct world_changes *ret_changes);
DEFINE_CLEANUP(struct model *, draft_discard)
#define WORLD(name, parent, statements) \
    CLEANUP(draft_discardp) struct model *(name) = world_new(parent, statements, NULL)
/* The symbol of "ann", "service:wiki", "group:ops" or "role:admin". */
symbol world_subject(const char *text);

/* Runs `test` as one cmocka test for each row of a table. A row begins with its title. */
int run_table(const char *name, const void *rows, size_t count, size_t row_size,
              CMUnitTestFunction test);
#define RUN_TABLE(rows, test) run_table(#rows, rows, ARRAY_SIZE(rows), sizeof((rows)[0]), test)
