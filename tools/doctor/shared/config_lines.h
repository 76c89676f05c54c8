/* The lines of another program's settings file, in which '#' starts a comment. */
#pragma once

#include <stdbool.h>

#include "common/memory.h"

#define BLANKS " \t\r"

struct config_lines {
    struct buffer text;
    char *next;
    unsigned number, last_number; /* where the line that was last returned starts and ends */
    bool joins;                   /* a final backslash continues a line */
    bool keeps_comments;          /* for a format in which '#' has other uses too */
};

int config_lines_open(struct config_lines *lines, const char *path);
/* The next line that says something, which the caller may cut up, or NULL. */
char *config_lines_next(struct config_lines *lines);
void config_lines_close(struct config_lines *lines);

/* Cuts the next word off a line: "" at its end. Text in [brackets] or "quotes" is one word. */
char *cut_word(char **line);
