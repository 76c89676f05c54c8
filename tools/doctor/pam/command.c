/* Edits of PAM's files as a command for sed. */
#include <regex.h>

#include "tools/doctor/pam/edits.h"
#include "tools/doctor/shared/config_lines.h"
#include "tools/doctor/shared/examination.h"

#define PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.="

static bool matches_only(const char *pattern, const struct pam_step *step)
{
    CLEANUP(config_lines_close) struct config_lines lines = {.keeps_comments = true};
    bool own = false, others = false;
    regex_t compiled;

    if (config_lines_open(&lines, step->file) < 0 || regcomp(&compiled, pattern, REG_NOSUB) != 0)
        return false;
    for (const char *line; (line = config_lines_next(&lines));)
        if (regexec(&compiled, line, 0, NULL, 0) == 0)
            *(lines.number == step->line ? &own : &others) = true;
    regfree(&compiled);
    return own && !others;
}

/* A pattern still finds its line after another fix has moved it. NULL if there is no simple one. */
static char *pattern_for(const struct pam_step *step)
{
    const char *name = basename(step->path);
    int first_argument = (int)strspn(step->arguments, PLAIN);

    if (step->line != step->last_line || name[strspn(name, PLAIN)])
        return NULL;
    for (int size = 0;; size = first_argument) {
        CLEANUP(freep)
        char *pattern = xasprintf("^\\s*%s\\s.*%s%s%.*s", step->type, name, size ? "\\s*" : "",
                                  size, step->arguments);
        if (matches_only(pattern, step))
            return TAKE(pattern);
        if (size == first_argument)
            return NULL;
    }
}

static void add_line(struct buffer *text, const char *type, const char *control, const char *module,
                     const char *arguments)
{
    bool brackets = strchr(control, '=');
    CLEANUP(freep)
    char *line = xasprintf("%s %s%s%s %s%s%s", type, brackets ? "[" : "", control,
                           brackets ? "]" : "", module, *arguments ? " " : "", arguments);

    if (text->size > 0)
        buffer_printf(text, "\\n");
    for (const char *next = line; *next; next++)
        buffer_printf(text, *next == '\\' ? "\\%c" : "%c", *next == '\t' ? ' ' : *next);
}

static char *expression_for(const struct pam_edit *edit, const char *type, const char *pattern)
{
    const struct pam_step *step = edit->step;
    bool replaces = edit->removed || edit->control || edit->permit_after;
    CLEANUP(buffer_free) struct buffer text = {0};

    for (size_t i = 0; i < edit->before.count; i++)
        add_line(&text, type, edit->before.items[i].control, edit->before.items[i].module,
                 edit->before.items[i].arguments);
    if (replaces && !edit->removed)
        add_line(&text, step->type, edit->control ?: step->control, step->path, step->arguments);
    if (edit->permit_after)
        add_line(&text, type, "required", "pam_permit.so", "");

    CLEANUP(freep)
    char *address = pattern
                        ? xasprintf("/%s/", pattern)
                        : xasprintf("%u,%u", step->line, replaces ? step->last_line : step->line);
    if (text.size == 0)
        return xasprintf("%sd", address);
    return xasprintf("%s%c %s", address, replaces ? 'c' : 'i', text.data);
}

struct script {
    struct buffer copies, guards, edits;
};

/* An upgrade would undo an edit of the vendor's file, so a copy in /etc gets it. */
static char *file_to_edit(const char *file, struct script *script)
{
    const char *vendors = text_after(file, PAM_VENDOR_FOLDER "/");
    CLEANUP(freep) char *path = vendors ? xasprintf(PAM_FOLDER "/%s", vendors) : xstrdup(file);
    CLEANUP(freep) char *original = shell_word(file);

    if (vendors)
        buffer_printf(&script->copies, "cp -n %s " PAM_FOLDER "/; ", original);
    return shell_word(path);
}

static void edit_file(const struct pam_edits *edits, const char *file, const char *type,
                      struct script *script)
{
    CLEANUP(freep) char *target = file_to_edit(file, script);

    buffer_printf(&script->edits, "%ssed -i", script->edits.size > 0 ? " && " : "");
    for (size_t i = 0; i < edits->all.count; i++) {
        const struct pam_edit *edit = &edits->all.items[i];
        if (!text_equal(edit->step->file, file))
            continue;

        CLEANUP(freep) char *pattern = pattern_for(edit->step);
        CLEANUP(freep) char *expression = expression_for(edit, type, pattern);
        CLEANUP(freep) char *word = shell_word(expression);
        buffer_printf(&script->edits, " -e %s", word);
        if (pattern)
            continue;

        /* If the line has moved, nothing is changed. */
        CLEANUP(freep) char *module = shell_word(edit->step->path);
        buffer_printf(&script->guards, "sed -n %u,%up %s | grep -qF -e %s && ", edit->step->line,
                      edit->step->last_line, target, module);
    }
    buffer_printf(&script->edits, " %s", target);
}

char *pam_edits_command(const struct pam_edits *edits, const char *type)
{
    struct script script = {0};

    for (size_t i = 0; i < edits->all.count; i++) {
        const char *file = edits->all.items[i].step->file;
        size_t first = 0;

        while (!text_equal(edits->all.items[first].step->file, file))
            first++;
        if (first == i)
            edit_file(edits, file, type, &script);
    }

    CLEANUP(freep) char *copies = buffer_take(&script.copies);
    CLEANUP(freep) char *guards = buffer_take(&script.guards), *sed = buffer_take(&script.edits);
    return xasprintf("%s%s%s", copies, guards, sed);
}
