/*
 * From words to an invocation. Options may stand anywhere after the command's name, and the common
 * ones before it too. Unlike getopt_long() this takes no abbreviations, which would break scripts
 * whenever an option is added.
 */
#pragma once

#include "tools/base/command.h"

struct command_line {
    struct invocation invocation; /* its command is NULL if the words stop short of one */
    const char *noun;             /* NULL if there is none */
};

/* `words` leaves out the program's name and ends with NULL. */
int command_line_parse(const char *const *words, struct command_line *ret, struct error *error);
/* That the arguments and the required options are all there. */
int command_line_check(const struct command_line *line, struct error *error);
void command_line_free(struct command_line *line);
