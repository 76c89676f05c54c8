/* sudo-rs has no cvtsudoers, and `sudo -l` names no file or line, so the files are read here. */
#include "tools/doctor/sudo/sudoers.h"

#include <ctype.h>
#include <dirent.h>
#include <limits.h>
#include <stdio.h>

#include "common/text.h"
#include "tools/doctor/shared/config_lines.h"

#define MAX_INCLUDES 128

/* The next word, up to a blank or one of `ends`, without its quotes and backslashes. */
static char *take_word(const char **rest, const char *ends)
{
    const char *next = *rest + strspn(*rest, BLANKS);
    struct buffer word = {0};
    bool quoted = false;

    for (; *next && (quoted || !(strchr(BLANKS, *next) || strchr(ends, *next))); next++) {
        if (*next == '#' && !quoted && !isdigit((unsigned char)next[1])) {
            next += strlen(next); /* a comment, since it is no uid */
            break;
        }
        if (*next == '"')
            quoted = !quoted;
        else
            buffer_append(&word, *next == '\\' && next[1] ? ++next : next, 1);
    }
    *rest = next;
    return buffer_take(&word);
}

static bool take_sign(const char **rest, char sign)
{
    *rest += strspn(*rest, BLANKS);
    if (**rest != sign)
        return false;
    ++*rest;
    return true;
}

static bool take_negation(const char **rest)
{
    bool negated = false;

    while (take_sign(rest, '!'))
        negated = !negated;
    return negated;
}

static struct sudoers_list take_list(const char **rest)
{
    struct sudoers_list list = {0};

    do {
        bool negated = take_negation(rest);
        VECTOR_PUSH(&list.members, (struct sudoers_member){take_word(rest, ",:"), negated});
    } while (take_sign(rest, ','));
    return list;
}

static void list_free(struct sudoers_list *list)
{
    for (size_t i = 0; i < list->members.count; i++)
        free(list->members.items[i].name);
    free(list->members.items);
}

static void read_aliases(struct sudoers *sudoers, const char *rest)
{
    do {
        char *name = take_word(&rest, "=");
        take_sign(&rest, '=');
        VECTOR_PUSH(&sudoers->aliases, (struct sudoers_alias){name, take_list(&rest)});
    } while (take_sign(&rest, ':'));
}

/* Defaults for a host, a target or a command may hold for any user. */
static void read_defaults(struct sudoers *sudoers, const char *rest, const char *file,
                          unsigned line)
{
    const char *users = *rest == ':' ? rest + 1 : "ALL";
    bool for_commands = *rest == '!';

    if (*rest && strchr(":@>!", *rest)) {
        rest++;
        struct sudoers_list skipped = take_list(&rest);
        list_free(&skipped);
    }
    do {
        bool negated = take_negation(&rest);
        CLEANUP(freep) char *option = take_word(&rest, ",=+-");
        const char *list = users;

        rest += strspn(rest, BLANKS "+-");
        CLEANUP(freep) char *value = take_sign(&rest, '=') ? take_word(&rest, ",") : xstrdup("");
        if (text_after(option, "pam_"))
            VECTOR_PUSH(&sudoers->defaults, (struct sudoers_default){
                                                xasprintf("%s%s", negated ? "!" : "", option),
                                                TAKE(value),
                                                take_list(&list),
                                                for_commands,
                                                xstrdup(file),
                                                line,
                                            });
    } while (take_sign(&rest, ','));
}

static int read_file(struct sudoers *sudoers, const char *path, unsigned includes);

static int is_read_by_sudo(const struct dirent *entry)
{
    return !strchr(entry->d_name, '.') && entry->d_name[strlen(entry->d_name) - 1] != '~';
}

static int by_bytes(const struct dirent **one, const struct dirent **other)
{
    return strcmp((*one)->d_name, (*other)->d_name);
}

static int read_folder(struct sudoers *sudoers, const char *folder, unsigned includes)
{
    CLEANUP(freep) struct dirent **entries = NULL;
    int count = scandir(folder, &entries, is_read_by_sudo, by_bytes), r = count < 0 ? -errno : 0;

    for (int i = 0; i < count; i++) {
        CLEANUP(freep) char *path = xasprintf("%s/%s", folder, entries[i]->d_name);

        if (r >= 0 || r == -ENOENT || r == -EISDIR)
            r = read_file(sudoers, path, includes);
        free(entries[i]);
    }
    return r;
}

/* A relative path starts at the including file, and %h is the host's short name. */
static char *included_path(const char *rest, const char *from)
{
    CLEANUP(freep) char *name = take_word(&rest, "");
    const char *mark = strstr(name, "%h");
    int folder_size = *name == '/' ? 0 : (int)(basename(from) - from);
    char host[HOST_NAME_MAX + 1] = "";

    if (!mark || gethostname(host, sizeof(host) - 1) < 0)
        return xasprintf("%.*s%s", folder_size, from, name);
    return xasprintf("%.*s%.*s%.*s%s", folder_size, from, (int)(mark - name), name,
                     (int)strcspn(host, "."), host, mark + strlen("%h"));
}

static const char *after_keyword(const char *line, const char *keyword, const char *followers)
{
    const char *rest = text_after(line, keyword);

    return rest && *rest && strchr(followers, *rest) ? rest : NULL;
}

static int read_file(struct sudoers *sudoers, const char *path, unsigned includes)
{
    CLEANUP(config_lines_close) struct config_lines lines = {.joins = true, .keeps_comments = true};
    const char *line, *rest;

    int r = includes > MAX_INCLUDES ? -ELOOP : config_lines_open(&lines, path);
    while (r >= 0 && (line = config_lines_next(&lines))) {
        const char *directive = strchr("@#", *line) ? line + 1 : "";
        const char *folder = after_keyword(directive, "includedir", BLANKS);

        if ((rest = folder ?: after_keyword(directive, "include", BLANKS))) {
            CLEANUP(freep) char *included = included_path(rest, path);
            r = (folder ? read_folder : read_file)(sudoers, included, includes + 1);
            if (r == -ENOENT || r == -EISDIR)
                r = 0; /* sudo goes on too */
        } else if ((rest = after_keyword(line, "User_Alias", BLANKS))) {
            read_aliases(sudoers, rest);
        } else if ((rest = after_keyword(line, "Defaults", BLANKS ":@>!"))) {
            read_defaults(sudoers, rest, path, lines.number);
        }
    }
    return r;
}

static void spell_out(const struct sudoers *sudoers, const struct sudoers_list *list, bool negated,
                      bool *open, struct sudoers_list *ret)
{
    for (size_t i = 0; i < list->members.count; i++) {
        const struct sudoers_member *member = &list->members.items[i];
        size_t alias = 0;

        while (alias < sudoers->aliases.count &&
               !text_equal(sudoers->aliases.items[alias].name, member->name))
            alias++;
        if (alias == sudoers->aliases.count) {
            VECTOR_PUSH(&ret->members,
                        (struct sudoers_member){xstrdup(member->name), negated != member->negated});
        } else if (!open[alias]) { /* or it contains itself */
            open[alias] = true;
            spell_out(sudoers, &sudoers->aliases.items[alias].users, negated != member->negated,
                      open, ret);
            open[alias] = false;
        }
    }
}

int sudoers_read(const char *path, struct sudoers *ret)
{
    int r = read_file(ret, path, 0);
    CLEANUP(freep) bool *open = xcalloc(ret->aliases.count + 1, sizeof(*open));

    for (size_t i = 0; i < ret->defaults.count; i++) {
        CLEANUP(list_free) struct sudoers_list written = ret->defaults.items[i].users;

        ret->defaults.items[i].users = (struct sudoers_list){0};
        spell_out(ret, &written, false, open, &ret->defaults.items[i].users);
    }
    return r;
}

void sudoers_free(struct sudoers *sudoers)
{
    for (size_t i = 0; i < sudoers->defaults.count; i++) {
        free(sudoers->defaults.items[i].option);
        free(sudoers->defaults.items[i].value);
        free(sudoers->defaults.items[i].file);
        list_free(&sudoers->defaults.items[i].users);
    }
    for (size_t i = 0; i < sudoers->aliases.count; i++) {
        free(sudoers->aliases.items[i].name);
        list_free(&sudoers->aliases.items[i].users);
    }
    free(sudoers->defaults.items);
    free(sudoers->aliases.items);
}
