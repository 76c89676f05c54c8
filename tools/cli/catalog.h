/* All commands, and the options that they share. */
#pragma once

#include "tools/base/command.h"

/* A line of catalog.def: one of the two is set. */
struct catalog_entry {
    const char *heading;
    const struct command *commands;
};

/* Each ends with {0}. */
extern const struct catalog_entry catalog[];
extern const struct command_option common_options[], write_options[];

/* The command after `previous` (NULL for the first) in the order of the catalogue, or NULL. */
const struct command *command_next(const struct command *previous);

#define COMMAND_EACH(each) \
    for (const struct command *(each) = command_next(NULL); (each); (each) = command_next(each))

/* Whether the command's first word is `noun`. */
bool command_has_noun(const struct command *command, const char *noun);
/* Its second word, or NULL. */
const char *command_verb(const struct command *command);
/* Its first word, to be freed. */
char *command_noun(const struct command *command);
/* The first command with that noun, or NULL. */
const struct command *command_find_noun(const char *noun);
/* The plain form of a command; `verb` may be NULL. */
const struct command *command_find(const char *noun, const char *verb);

/* Its own options, then the write options if it takes them, then the common ones; NULL at the end.
 */
const struct command_option *command_option_at(const struct command *command, size_t index);
/* `name` ends at a NUL or an '='. `command` may be NULL, for the common options alone. */
const struct command_option *command_option_find(const struct command *command, const char *name);
