/*
 * What an import is about to send. The readers fill it from decoded text, which they cut up in
 * place. They go on past a bad row, so that one run reports every fault.
 */
#pragma once

#include "common/json.h"
#include "common/memory.h"

struct import_file {
    const char *name; /* for messages */
    char *text;       /* NULL if there is no such file */
};

/* The items of a JSON list, encoded, with the line that each came from. */
struct planned {
    const char *file;
    struct buffer items;
    VECTOR(size_t) lines;
};

struct plan {
    const json_t *excluded;     /* names to leave out, or NULL */
    const json_t *allowed;      /* names that may take what the local files hold, or NULL */
    bool drop_unsupported;      /* an unsupported hash means no password, not a fault */
    bool own_users, own_groups; /* they come from this machine's /etc/passwd, or /etc/group */

    struct planned users, groups;
    json_t *unhashed; /* [line, user] for each user whose `password` is still plain */
    json_t *seen;     /* a user's name -> its line */
    json_t *faults;   /* "FILE: line N: cause" */
    json_t *notes;    /* the same, for what is left out or changed on the way */
    json_t *clashes;  /* the same, for users who half match a local account */
    json_t *local_uids, *local_names; /* by name, and by uid in decimal */
    json_t *passwordless;             /* names */
    size_t system_accounts, unsupported_hashes;
};

/* `plan` has its first three members set, and the rest zeroed. */
void plan_start(struct plan *plan);
void plan_free(struct plan *plan);

/* A line of 0 stands for the whole file. */
void plan_report(json_t *list, const char *file, size_t line, const char *format, ...)
    PRINTF_LIKE(4, 5);
bool plan_excludes(const struct plan *plan, const char *name);
bool plan_allows(const struct plan *plan, const char *name);
/* Sets `password_hash`, unless the hash is empty, locked or unsupported. */
void plan_take_hash(struct plan *plan, json_t *user, const char *hash, const char *file,
                    size_t line);
/* Folds the name and checks the row. A user with a plain `password` goes to `unhashed`. */
void plan_add_user(struct plan *plan, json_t *user, size_t line);
void planned_append(struct planned *list, const json_t *item, size_t line);

/* With these loaded from /etc/passwd, plan_add_user() fills `clashes`. */
void plan_load_local_users(struct plan *plan);
void plan_check_local_users(struct plan *plan, const json_t *user, size_t line);

void read_passwd(struct plan *plan, struct import_file passwd, struct import_file shadow,
                 struct import_file group);
void read_htpasswd(struct plan *plan, struct import_file file);
void read_csv(struct plan *plan, struct import_file file);

/* Walks the lines of a file that are neither blank nor comments, and shows progress. */
struct line_walk {
    char *rest, *start;
    size_t size, line;
};

struct line_walk line_walk_start(struct import_file file);
char *line_walk_next(struct line_walk *walk);
