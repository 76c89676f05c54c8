/* Questions go to the controlling terminal, so they work while stdin and stdout are redirected. */
#pragma once

#include "tools/base/command.h"

bool terminal_available(void);

/* Release the answers with CLEANUP(free_secretp). No terminal is -EINVAL, end of input -ECANCELED.
 */
int prompt_secret(const char *question, char **ret, struct error *error);
int prompt_line(const char *question, char **ret, struct error *error);
/* The next line of stdin without its line end. It reads no further, so it may be called again. */
int read_secret_line(char **ret, struct error *error);

/*
 * The password for `user`: from stdin with --password-stdin, or else typed twice if stdin is a
 * terminal. Gives NULL if there is neither, and if the user just presses Enter.
 */
int read_new_password(const struct invocation *invocation, const char *user, char **ret,
                      struct error *error);

/* Asks "QUESTION [y/N]" if stdin is a terminal, unless --yes or --dry-run. No is -ECANCELED. */
int confirm(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
bool confirm_would_ask(void);
