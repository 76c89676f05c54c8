/* Replacing a password, for PAM and the API alike. */
#pragma once

#include "authd/sign_in/attempt.h"

/* -EACCES for a user whose password an upstream keeps. */
int password_is_kept_here(const struct user *user, struct error *error);
/* Verifies the old password, and that its age allows the user to change it. */
int password_change_begin(struct attempt *attempt, const char *old_password);
/* Ends the user's sign-ins by the old password, but not their shells or the caller's session. */
int password_change_finish(struct attempt *attempt, const char *old_password,
                           const char *new_password);
/* An admin's act, which ends all the user's sessions. A NULL password removes it. */
int password_reset(struct call *call, const struct user *user, const char *password,
                   bool must_change);
