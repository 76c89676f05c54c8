/* What `rbacctl doctor` has found so far. Examining a host changes nothing on it. */
#pragma once

#include "common/json.h"
#include "common/memory.h"

#define AS_ROOT "sudo rbacctl doctor"
#define RESTART_DAEMON "systemctl restart rbac-authd"

struct examination {
    json_t *findings; /* of {check, level, message, fix?} */
    json_t *status;   /* the reply to GET /v1/status, or NULL if the daemon gave none */
    const char *config_file;
    const char *check; /* the name of the running check, which each finding carries */
    unsigned warnings, errors;
};

/* `fix` is a command to paste or a sentence to follow. An error breaks logins or exposes them. */
void found_ok(struct examination *exam, const char *format, ...) PRINTF_LIKE(2, 3);
void found_warning(struct examination *exam, const char *fix, const char *format, ...)
    PRINTF_LIKE(3, 4);
void found_error(struct examination *exam, const char *fix, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Whether the running check has reported anything. */
bool has_findings(const struct examination *exam);

/* Names for a message, of which only the first few are spelled out. */
struct name_list {
    struct buffer text;
    size_t count;
};

void name_list_add(struct name_list *list, const char *name);
void name_list_free(struct name_list *list);

/* The text as one word that is safe to paste into a shell. To be freed. */
char *shell_word(const char *text);
bool socket_listens(const char *path);
