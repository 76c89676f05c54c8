#include "tools/doctor/sshd/config.h"

#include <glob.h>

#include "common/text.h"
#include "tools/doctor/shared/config_lines.h"

#define MAX_INCLUDES 16

static int read_file(struct sshd_config *config, const char *path, const struct sshd_line *outer,
                     unsigned includes);

static int read_included(struct sshd_config *config, char *patterns, const struct sshd_line *match,
                         unsigned includes)
{
    int r = 0;

    for (const char *word; r >= 0 && *(word = cut_word(&patterns));) {
        CLEANUP(freep) char *pattern = xasprintf("%s%s", *word == '/' ? "" : SSH_FOLDER "/", word);
        CLEANUP(globfree) glob_t files = {0};

        config->has_drop_ins |= !match && text_equal(pattern, SSH_FOLDER "/sshd_config.d/*.conf");
        glob(pattern, 0, NULL, &files);
        for (size_t i = 0; r >= 0 && i < files.gl_pathc; i++)
            r = read_file(config, files.gl_pathv[i], match, includes + 1);
    }
    return r;
}

/* A Match block lasts until the end of its file, and holds all that it includes. */
static int read_file(struct sshd_config *config, const char *path, const struct sshd_line *outer,
                     unsigned includes)
{
    CLEANUP(config_lines_close) struct config_lines lines = {0};
    const struct sshd_line *match = outer;
    char *text;

    int r = includes > MAX_INCLUDES ? -ELOOP : config_lines_open(&lines, path);
    while (r >= 0 && (text = config_lines_next(&lines))) {
        const char *keyword = strsep(&text, " \t=");
        if (!text)
            continue;
        text += strspn(text, " \t=");

        struct sshd_line *line = xmalloc(sizeof(*line));
        *line =
            (struct sshd_line){xstrdup(keyword), xstrdup(text), xstrdup(path), lines.number, match};
        VECTOR_PUSH(&config->lines, line);
        if (sshd_line_sets(line, "Match")) {
            line->match = outer;
            match = sshd_line_says(line, "all") ? outer : line;
        } else if (sshd_line_sets(line, "Include")) {
            r = read_included(config, text, match, includes);
        }
    }
    return r;
}

int sshd_config_read(struct sshd_config *ret)
{
    return read_file(ret, SSHD_CONFIG, NULL, 0);
}

void sshd_config_free(struct sshd_config *config)
{
    for (size_t i = 0; i < config->lines.count; i++) {
        free(config->lines.items[i]->keyword);
        free(config->lines.items[i]->value);
        free(config->lines.items[i]->file);
        free(config->lines.items[i]);
    }
    free(config->lines.items);
}

bool sshd_line_sets(const struct sshd_line *line, const char *keyword)
{
    bool old_name = strcasecmp(line->keyword, "ChallengeResponseAuthentication") == 0;

    return strcasecmp(old_name ? "KbdInteractiveAuthentication" : line->keyword, keyword) == 0;
}

bool sshd_line_says(const struct sshd_line *line, const char *word)
{
    CLEANUP(freep) char *value = xstrdup(line ? line->value : "");
    char *rest = value;

    return strcasecmp(cut_word(&rest), word) == 0;
}

/* sshd keeps the first value of each option. */
const struct sshd_line *sshd_global(const struct sshd_config *config, const char *keyword)
{
    for (size_t i = 0; i < config->lines.count; i++)
        if (!config->lines.items[i]->match && sshd_line_sets(config->lines.items[i], keyword))
            return config->lines.items[i];
    return NULL;
}
