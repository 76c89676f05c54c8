/* The commands of auth.c's table, and what they share. */
#pragma once

#include "tools/base/command.h"

typedef int command_runner(const struct invocation *invocation, struct error *error);

command_runner run_login, run_logout, run_whoami, run_token, run_session_list, run_session_revoke;
command_runner run_passwd, run_unlock, run_elevate, run_elevate_end;
command_runner run_key_list, run_key_rotate, run_api_key_create, run_api_key_list,
    run_api_key_rotate, run_api_key_revoke;
command_runner run_ssh_key_add, run_ssh_key_list, run_ssh_key_remove, run_authorized_keys;
command_runner run_totp_enroll, run_totp_confirm, run_totp_remove;

/* The account that a command is about, and the caller's proof if it is their own. Starts zeroed. */
struct account {
    const struct invocation *invocation;
    char *name;
    bool own;
    char *password;
};

void account_free(struct account *account);
/* A `typed` of NULL is the caller. With --password-stdin, takes the first line of stdin. */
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
