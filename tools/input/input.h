/* Files that people hand to rbacctl. A path of "-" is stdin. Every failure is bad input. */
#pragma once

#include <stdbool.h>

#include "common/error.h"
#include "common/memory.h"

#define INPUT_LIMIT ((size_t)256 << 20)

/* For messages: the path, or "<stdin>". */
const char *input_name(const char *path);
/* A descriptor that the caller closes. */
int input_open(const char *path, struct error *error);
/*
 * The whole file as UTF-8 with LF, however it was saved. ret->data is never NULL. A file in another
 * encoding fails with the reason `not_unicode`.
 */
int input_read_text(const char *path, struct buffer *ret, struct error *error);
/* For a file in a legacy code page, which iconv(3) knows as `encoding`. NULL is the above. */
int input_read_encoded(const char *path, const char *encoding, struct buffer *ret,
                       struct error *error);

/* Puts "FILE: line N: " before the message (a line of 0 is left out), and yields `code`. */
int input_fault(const char *path, size_t line, int code, struct error *error);
/* Whether both paths exist and lead to one file. */
bool same_file(const char *one, const char *other);
/* Cuts spaces, tabs and no-break spaces off both ends, in place. */
char *input_trim(char *text);
