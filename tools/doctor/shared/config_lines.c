#include "tools/doctor/shared/config_lines.h"

#include <ctype.h>

#include "common/file.h"

#define LARGEST_FILE (16 << 20)

int config_lines_open(struct config_lines *lines, const char *path)
{
    struct error ignored;

    int r = file_read(path, LARGEST_FILE, &lines->text, &ignored);
    lines->next = r < 0 ? NULL : lines->text.data;
    return r;
}

/* In sudoers, the one such format that joins lines, '#' may also be quoted or start a uid. */
static bool has_comment(const struct config_lines *lines, const char *line)
{
    bool quoted = false;

    if (!lines->keeps_comments)
        return strchr(line, '#');
    for (const char *next = line; *next; next++) {
        if (*next == '\\' && next[1])
            next++;
        else if (*next == '"')
            quoted = !quoted;
        else if (*next == '#' && !quoted && !isdigit((unsigned char)next[1]))
            return true;
    }
    return false;
}

/* Blanks out the backslash and the newline that part a line from its continuation. */
static bool join_next(struct config_lines *lines, char *line)
{
    char *end = line + strlen(line);

    while (end > line && strchr(BLANKS, end[-1]))
        end--;
    if (!lines->next || end == line || end[-1] != '\\' || has_comment(lines, line))
        return false;
    end[-1] = lines->next[-1] = ' ';
    strsep(&lines->next, "\n");
    return true;
}

char *config_lines_next(struct config_lines *lines)
{
    char *line;

    while ((line = strsep(&lines->next, "\n"))) {
        lines->number = ++lines->last_number;
        while (lines->joins && join_next(lines, line))
            lines->last_number++;
        if (!lines->keeps_comments)
            line[strcspn(line, "#")] = '\0';
        line += strspn(line, BLANKS);
        if (*line)
            return line;
    }
    return NULL;
}

void config_lines_close(struct config_lines *lines)
{
    buffer_free(&lines->text);
}

char *cut_word(char **line)
{
    char *word = *line + strspn(*line, BLANKS);
    const char *ends = *word == '[' ? "]" : *word == '"' ? "\"" : BLANKS;

    word += *word == '"';
    *line = word + strcspn(word, ends);
    if (**line)
        *(*line)++ = '\0';
    return word;
}
