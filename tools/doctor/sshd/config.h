/* sshd's settings. `sshd -T` would need root, host keys and a running service's folder. */
#pragma once

#include <stdbool.h>

#include "common/memory.h"
#include "tools/doctor/shared/unix_user.h"

#define SSH_FOLDER "/etc/ssh"
#define SSHD_CONFIG SSH_FOLDER "/sshd_config"

struct sshd_line {
    char *keyword, *value, *file;
    unsigned number;
    const struct sshd_line *match; /* the Match line that it depends on, or NULL */
};

struct sshd_config {
    VECTOR(struct sshd_line *) lines;
    bool has_drop_ins;
};

int sshd_config_read(struct sshd_config *ret);
void sshd_config_free(struct sshd_config *config);

bool sshd_line_sets(const struct sshd_line *line, const char *keyword);
/* Whether the line's value is this word. `line` may be NULL. */
bool sshd_line_says(const struct sshd_line *line, const char *word);
/* The line that counts outside Match blocks, or NULL. */
const struct sshd_line *sshd_global(const struct sshd_config *config, const char *keyword);
/* The line that counts for a user who comes from no address that a Match block names. */
const struct sshd_line *sshd_setting(const struct sshd_config *config, const char *keyword,
                                     const struct unix_user *user);

enum sshd_reach {
    SSHD_NOWHERE,
    SSHD_SOMEWHERE,
    SSHD_EVERYWHERE
};

/* From where AllowUsers and its kin let a user in. `ret_line` is one that stands in the way. */
enum sshd_reach sshd_reach(const struct sshd_config *config, const struct unix_user *user,
                           const struct sshd_line **ret_line);
