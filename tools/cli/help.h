/* --help, from the command tables. */
#pragma once

#include <stdio.h>

#include "tools/base/command.h"

void help_overview(FILE *out);
void help_noun(FILE *out, const char *noun);
/* With its other forms, if `command` is the plain one. */
void help_command(FILE *out, const struct command *command);

/* "user add NAME", with the options that it cannot do without. To be freed. */
char *command_synopsis(const struct command *command);
/* "--role ROLE". To be freed. */
char *option_synopsis(const struct command_option *option);
/* Its help, and whether it repeats. To be freed. */
char *option_description(const struct command_option *option);
