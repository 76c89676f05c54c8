/*
 * What a command is. Parsing, --help, completion and the manual all come from these tables.
 *
 * A command returns 0, a positive exit status if it has said all there is to say, or a negative
 * errno with the cause and the next step in `error`:
 *
 *   EACCES, ENOKEY, EAGAIN, ECANCELED 1    EINVAL, E2BIG 2    ENOENT, EEXIST, EBUSY 3    others 4
 */
#pragma once

#include "common/json.h"

enum exit_status {
    STATUS_DONE = 0,
    STATUS_DENIED = 1,
    STATUS_BAD_INPUT = 2,
    STATUS_NOT_FOUND = 3,
    STATUS_FAILED = 4,
};

enum option_type {
    OPTION_FLAG,     /* true */
    OPTION_TEXT,     /* a string */
    OPTION_LIST,     /* an array of strings: the option may repeat */
    OPTION_WORDS,    /* the same, and commas separate too */
    OPTION_NUMBER,   /* an integer, 0 or more */
    OPTION_DURATION, /* an integer: 2h becomes 7200 */
    OPTION_TIME,     /* a string in RFC 3339, from any usual spelling; null for "never" */
    OPTION_SWITCH,   /* true for --NAME, false for --no-NAME */
};

struct command_option {
    const char *name; /* without the dashes */
    enum option_type type;
    /*
     * What --help calls the value. Completion knows FILE, DIR, USER, GROUP, ROLE, TENANT, SERVICE,
     * SUBJECT, PERMISSION and RESOURCE, here and in a command's arguments, and choices as in a|b.
     */
    const char *value;
    const char *help;
    const char *field; /* the member that request_fields() gives it, or NULL for none */
    bool required;
};

#define OPTIONS(...) ((const struct command_option[]){__VA_ARGS__, {0}})
#define OPTION_PASSWORD_STDIN                                                          \
    {                                                                                  \
        "password-stdin", OPTION_FLAG, .help = "Read the password from standard input" \
    }

#define MAX_ARGUMENTS 4

struct invocation {
    const struct command *command;
    const char **arguments; /* at least MAX_ARGUMENTS long, with NULL for those left out */
    size_t argument_count;
    json_t *options; /* by option name: json_text(invocation->options, "tenant") */
};

struct command {
    const char *name;      /* "status", "user add" */
    const char *arguments; /* "USER [FILE]", "GROUP USER..."; the count is checked for you */
    const char *summary;   /* a short line with no full stop */
    const char *details;   /* sentences, wrapped for you; "\n" starts a paragraph */
    const char *examples;  /* command lines, separated by "\n" */
    const struct command_option *options;
    int (*run)(const struct invocation *invocation, struct error *error);
    const void *data; /* for a function that serves several commands */
    /* Takes --dry-run and --force, and adds them to each request other than a GET. */
    bool writes;
    /*
     * Makes this a second form of a command of the same name, chosen when the named option (one of
     * this form's own) is given: {.name = "login", .selected_by = "oidc", ...}.
     */
    const char *selected_by;
};

/* A new object of the given options that name a `field`: a request's body or query. */
json_t *request_fields(const struct invocation *invocation);
