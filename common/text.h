/* Text that comes from people: comparing, decoding, and showing it safely. */
#pragma once

#include <stdbool.h>

#include "common/error.h"
#include "common/memory.h"

/* NULL equals only NULL. */
static inline bool text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

/* What follows the prefix, or NULL. */
static inline const char *text_after(const char *text, const char *prefix)
{
    size_t size = strlen(prefix);
    return strncmp(text, prefix, size) == 0 ? text + size : NULL;
}

/* Copies as much as fits, always with a NUL. False if the text was cut. */
bool text_copy(char *target, size_t capacity, const char *text);
/* Lower-cases ASCII letters in place. */
void text_fold(char *text);
static inline bool text_has_capitals(const char *text)
{
    return strpbrk(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != NULL;
}

/* A copy in which letters of any script that differ only in case are the same. */
char *text_fold_unicode(const char *text);

/* Valid UTF-8 with no control character and no bidirectional override. */
bool text_is_printable(const char *text);
/* A copy that is printable: everything else is spelled \xNN. */
char *text_escape(const char *text);

/*
 * Turns a file as an editor saved it (UTF-8, or UTF-16 or UTF-32 with or without a byte-order mark;
 * LF, CRLF or CR) into UTF-8 with LF. Other encodings are refused, with the message
 * starting "line N: ".
 */
int text_decode(struct bytes saved, struct buffer *ret, struct error *error);

int text_parse_number(const char *text, int64_t *ret);
/* true, yes, on, 1 and their opposites, in any case. */
int text_parse_flag(const char *text, bool *ret);
/* Writes 2 * size digits and a NUL. */
void text_hex(const void *data, size_t size, char *ret);

/* Finds the word that a typo meant: set `typed`, offer each candidate, then add the hint. */
struct suggestion {
    const char *typed, *best;
    size_t distance;
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);
/* Appends "; did you mean 'x'?" to the message, if a candidate was near. */
void suggestion_append(const struct suggestion *suggestion, struct error *error);
