/* Changes to one account, by its user or by an admin. */
#pragma once

#include "tools/base/command.h"

#define OPTION_OWN_PASSWORD                                                                   \
    {                                                                                         \
        "password-stdin", OPTION_FLAG,                                                        \
            .help = "Read your password from standard input, and any code from the next line" \
    }

/* The account that a command is about, and the caller's proof if it is their own. Starts zeroed. */
struct account {
    const struct invocation *invocation;
    char *name;
    bool own;
    char *password;
};

void account_free(struct account *account);
/* Sets `name` and `own`. A `typed` of NULL is the caller. */
int account_find(const char *typed, struct account *ret, struct error *error);
/* The same. With --password-stdin, it also takes the first line of stdin. */
int account_open(const struct invocation *invocation, const char *typed, struct account *ret,
                 struct error *error);
/* Asks on the terminal, unless it is known already. */
int account_need_password(struct account *account, struct error *error);
/* From the terminal, or else the next line of stdin. */
int read_code(const struct invocation *invocation, char **ret, struct error *error);
/*
 * Sends a change, and asks for the password and a one-time code as they are needed. "{}" in the
 * path is the account's name. `fields` may be NULL.
 */
int account_send(struct account *account, const char *method, const char *path,
                 const json_t *fields, json_t **ret, struct error *error);
