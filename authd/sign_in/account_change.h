/*
 * Changes to one user's credentials: by that user, with their password or an admin token, or by an
 * admin. A member of a fleet hands a user's own change to a controller, where the same handler
 * runs under the name "forwarded.NAME" and checks the password again.
 */
#pragma once

#include "authd/sign_in/attempt.h"

/* Gets a copy of the user's record as the write finds it, to change and to put. */
typedef int user_edit(struct write *write, struct user *user, const void *context,
                      struct error *error);

struct user_write {
    struct stamp stamp;
    user_edit *edit;
    const void *context;
};

/* A write_step whose context is a struct user_write. -EBUSY if the stamp is out of date. */
int user_write_step(struct write *write, void *context, struct error *error);
/* Both point `list` at a new array, which the caller frees once the record is put. */
const char **texts_without(struct texts *list, size_t index);
const char **texts_with(struct texts *list, const char *text);

/* An attempt that a member of the fleet has handed over. */
struct attempt attempt_from_member(struct call *call, const char *name);
/* Has a controller run an operation, and takes over its answer. */
int call_forward(struct call *call, const char *operation, const json_t *arguments);

enum change_proof {
    PROOF_PASSWORD_OR_ADMIN_TOKEN,
    PROOF_PASSWORD, /* or the admin token of a user who can have no password */
    PROOF_NONE,     /* it only gives something up */
};

struct account_change {
    /* From the request. Without a name it is the caller's own account. */
    const char *name, *password, *code;
    enum change_proof proof;

    struct attempt attempt;
    bool own;
};

/* For call_arguments(). */
#define ACCOUNT_CHANGE_ARGUMENTS(change)                                        \
    OPTIONAL("name", &(change).name), OPTIONAL("password", &(change).password), \
        OPTIONAL("code", &(change).code)

/* 1 if the change may be written; 0 if a controller has made it, and the call is answered. */
int account_change_authorize(struct call *call, struct account_change *change);
int account_change_write(struct account_change *change, user_edit *edit, const void *context);

/* The user that `name` means, if it is the caller or the caller has the host-wide permission. */
int find_own_or_permitted(struct call *call, const char *name, const char *permission,
                          const struct user **ret);
