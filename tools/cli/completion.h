/* What the shell's completion calls: `rbacctl __complete WORD... PARTIAL`. */
#pragma once

#define COMPLETION_COMMAND "__complete"

/*
 * Prints what kind of thing the last of `words` may become ("words", "files" or "directories"),
 * and then the candidates, a line each. It never fails and never asks.
 */
void complete(const char *const *words);
