/* Asks another program of this host. */
#pragma once

/* All that it prints in the C locale, to be freed. NULL if it cannot be run, fails or hangs. */
char *program_output(const char *const arguments[]);
