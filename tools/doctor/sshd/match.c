/* Which of sshd's settings hold for a user, and whom AllowUsers and its kin let in. */
#include <fnmatch.h>
#include <sys/param.h>

#include "common/text.h"
#include "tools/doctor/shared/config_lines.h"
#include "tools/doctor/sshd/config.h"

/* No address is known, so a login is taken to meet the address terms of at most one Match line. */
struct login {
    const struct sshd_config *config;
    const struct unix_user *user;
    const struct sshd_line *origin;
};

/* sshd knows only * and ?, and no name has a bracket. */
static bool name_matches(const char *pattern, const char *name)
{
    return !strchr(pattern, '[') && fnmatch(pattern, name, FNM_NOESCAPE) == 0;
}

static bool user_matches(const char *pattern, const struct unix_user *user, bool by_group)
{
    for (size_t i = 0; by_group && i < user->groups.count; i++)
        if (name_matches(pattern, user->groups.items[i].name))
            return true;
    return !by_group && name_matches(pattern, user->name);
}

static bool list_matches(char *list, const struct unix_user *user, bool by_group)
{
    bool found = false;

    for (const char *pattern; (pattern = strsep(&list, ","));) {
        if (!user_matches(pattern + (*pattern == '!'), user, by_group))
            continue;
        if (*pattern == '!')
            return false;
        found = true;
    }
    return found;
}

static bool is_origin(const struct login *login, const struct sshd_line *match)
{
    for (const struct sshd_line *origin = login->origin; origin; origin = origin->match)
        if (text_equal(origin->value, match->value))
            return true;
    return false;
}

static bool meets(const struct login *login, const struct sshd_line *match)
{
    CLEANUP(freep) char *terms = xstrdup(match->value);
    char *rest = terms;

    for (char *equals = terms; (equals = strchr(equals, '='));)
        *equals = ' ';
    for (const char *term; *(term = cut_word(&rest));) {
        bool by_group = strcasecmp(term, "Group") == 0;
        char *list = cut_word(&rest);

        if (by_group || strcasecmp(term, "User") == 0) {
            if (!list_matches(list, login->user, by_group))
                return false;
        } else if (!text_equal(list, "*") && !is_origin(login, match)) {
            return false;
        }
    }
    return !match->match || meets(login, match->match);
}

/* The first line of a Match block that applies, which sets the global lines aside. */
static const struct sshd_line *matched_line(const struct login *login, const char *keyword)
{
    for (size_t i = 0; i < login->config->lines.count; i++) {
        const struct sshd_line *line = login->config->lines.items[i];
        if (line->match && sshd_line_sets(line, keyword) && meets(login, line->match))
            return line;
    }
    return NULL;
}

const struct sshd_line *sshd_setting(const struct sshd_config *config, const char *keyword,
                                     const struct unix_user *user)
{
    struct login login = {config, user, NULL};

    return matched_line(&login, keyword) ?: sshd_global(config, keyword);
}

/* From where a line's patterns name the user: "ada@10.*" does so from somewhere. */
static enum sshd_reach line_names(const struct sshd_line *line, const struct unix_user *user,
                                  bool by_group)
{
    CLEANUP(freep) char *patterns = xstrdup(line->value);
    enum sshd_reach reach = SSHD_NOWHERE;
    char *rest = patterns;

    for (char *pattern; *(pattern = cut_word(&rest));) {
        char *host = by_group ? NULL : strrchr(pattern, '@');
        if (host)
            *host++ = '\0';
        if (user_matches(pattern, user, by_group))
            reach = MAX(reach, !host || text_equal(host, "*") ? SSHD_EVERYWHERE : SSHD_SOMEWHERE);
    }
    return reach;
}

static const struct access_list {
    const char *keyword;
    bool denies, by_group;
} access_lists[] = {
    {"DenyUsers", true, false},
    {"AllowUsers", false, false},
    {"DenyGroups", true, true},
    {"AllowGroups", false, true},
};

/* Unlike other options, the lines of these add up. */
static enum sshd_reach list_admits(const struct login *login, const struct access_list *list,
                                   const struct sshd_line **ret_line)
{
    bool in_match = matched_line(login, list->keyword);
    enum sshd_reach named = SSHD_NOWHERE;

    *ret_line = NULL;
    for (size_t i = 0; i < login->config->lines.count; i++) {
        const struct sshd_line *line = login->config->lines.items[i];

        if (!sshd_line_sets(line, list->keyword) ||
            (line->match ? !meets(login, line->match) : in_match))
            continue;
        enum sshd_reach here = line_names(line, login->user, list->by_group);
        if (!*ret_line || here > named)
            *ret_line = line;
        named = MAX(named, here);
    }
    return list->denies || !*ret_line ? SSHD_EVERYWHERE - named : named;
}

static enum sshd_reach lists_admit(const struct login *login, const struct sshd_line **ret_line)
{
    enum sshd_reach reach = SSHD_EVERYWHERE;

    for (size_t i = 0; i < ARRAY_SIZE(access_lists); i++) {
        const struct sshd_line *line;
        enum sshd_reach here = list_admits(login, &access_lists[i], &line);

        if (here < reach) {
            reach = here;
            *ret_line = line;
        }
    }
    return reach;
}

enum sshd_reach sshd_reach(const struct sshd_config *config, const struct unix_user *user,
                           const struct sshd_line **ret_line)
{
    struct login login = {config, user, NULL};
    enum sshd_reach usual = lists_admit(&login, ret_line);

    for (size_t i = 0; i < config->lines.count && usual != SSHD_SOMEWHERE; i++) {
        login.origin = config->lines.items[i];
        if (sshd_line_sets(login.origin, "Match") && lists_admit(&login, ret_line) != usual)
            return SSHD_SOMEWHERE;
    }
    return usual;
}
