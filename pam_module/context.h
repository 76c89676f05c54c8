/*
 * One call of libpam into pam_rbac.so. The module holds no policy and no cryptography: it carries
 * the conversation between the user and the daemon, and turns answers into return codes.
 * PAM_SUCCESS is only ever the result of a well-formed yes from the daemon.
 */
#pragma once

#include <security/pam_ext.h>
#include <security/pam_modules.h>
#include <syslog.h>

#include "lib/cleanup.h"
#include "lib/connection.h"

struct options {
    bool debug, nodelay, permissive, use_authtok, forward_authtok;
    const char *permission, *run_dir, *state_dir;
    int timeout;        /* seconds */
    const char *faulty; /* the first NAME=VALUE that cannot be obeyed */
};

/* What nss.map, and the list of local accounts that were taken over, say about the user. */
enum ownership {
    OWNERSHIP_OURS,
    OWNERSHIP_NOT_OURS,
    OWNERSHIP_UNSURE, /* there is no usable map: the daemon decides, if it answers */
};

struct context {
    pam_handle_t *pam;
    int flags;
    struct options options;
    const char *user;
    enum ownership ownership;
    bool taken_over; /* a local account, which is ours whatever the map and the daemon say */

    struct connection connection;
    struct wire_reader reply; /* of the last call, if it succeeded */
    struct refusal refusal;   /* of the last call, if the daemon refused */
};

/* options.c */
void options_parse(struct context *context, int count, const char **arguments);

/* context.c. Returns a PAM code. The context is to be freed in any case. */
int context_setup(struct context *context, pam_handle_t *pam, int flags, int count,
                  const char **arguments);
void context_free(struct context *context);
/* Starts a request with the fields that all have. Add the others, then make the call. */
struct wire_buffer *call_begin(struct context *context, const char *operation);
/* 0 or a negative errno, with -ENOENT for a user who is not ours. Outages are logged. */
int call_daemon(struct context *context);
/* The PAM code for a failed call that needs no treatment of its own. */
int code_for_failure(const struct context *context, int r, int outage_code);

/* messages.c. Text from users and from the daemon reaches logs and terminals only through these. */
void log_event(const struct context *context, int priority, const char *format, ...)
    PRINTF_LIKE(3, 4);
void log_refusal(const struct context *context, const char *what);
/* `answer` is NULL for the styles that have none. Returns a PAM code. */
int converse(const struct context *context, int style, const char *text, char **answer);
/* Unless PAM_SILENT is set. */
void tell(const struct context *context, int style, const char *text);
/* Even if it is set. */
void show_reply_messages(const struct context *context);

/* handle.c: what one phase leaves for the next. The proof is that of authentication. */
int proof_keep(const struct context *context, const char *proof);
const char *proof_get(const struct context *context);
/* Takes it out of the environment, which is about to become that of the user's programs. */
void proof_conceal(const struct context *context);
int keep_secret(const struct context *context, const char *name, const char *text);
const char *kept_secret(const struct context *context, const char *name);
/* A NULL value removes the variable. */
int set_variable(const struct context *context, const char *name, const char *value);

/* home.c. Logs a missing home that is not. */
bool home_is_safe_to_make(const struct context *context);

/* takeover.c */
bool was_taken_over(const struct context *context);
/* For such a user whom the daemon does not know. Returns `code`. */
int refuse_fallback(const struct context *context, int code);

/* session.c. Keeps the caller's token from the command that sudo is about to run. */
void withhold_token_from_sudo(void);

/* The phases. */
int authenticate(struct context *context);
int set_credentials(struct context *context);
int check_account(struct context *context);
int open_session(struct context *context);
int close_session(struct context *context);
int change_password(struct context *context);
