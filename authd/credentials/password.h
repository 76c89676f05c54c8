/* Passwords and their hashes. Each call here that hashes waits for a hasher: see hashers.h. */
#pragma once

#include <stdbool.h>

#include "authd/credentials/verification.h"
#include "common/error.h"

#define PASSWORD_MAX_SIZE 1024

/* A new password's hash, once its length and quality pass. -EINVAL says what is wrong with it. */
int password_prepare(const char *user_name, const char *password, char **ret_hash,
                     struct error *error);
/* argon2id with the configured cost, whatever the password's quality. */
int password_hash(const char *password, char **ret_hash, struct error *error);
/*
 * A NULL hash, one that is too costly and an empty password match nothing, and take as long as any
 * other mismatch. The error is -EIO if hashing fails, which may be after a mismatch was found.
 */
struct verification password_verify(const char *password, const char *hash, struct error *error);
/* Whether a hash is argon2id with the configured cost. */
bool password_hash_is_current(const char *hash);
/* -EINVAL past PASSWORD_MAX_SIZE. */
int password_check_size(const char *password, struct error *error);
