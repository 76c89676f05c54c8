/* The second factor: RFC 6238 codes (SHA-1, 6 digits, 30 seconds), and recovery codes. */
#pragma once

#include "authd/base/secrets.h"
#include "authd/credentials/verification.h"
#include "authd/model/model.h"

#define RECOVERY_CODE_COUNT 10
#define RECOVERY_CODE_SIZE sizeof("00000-00000-00000-00000")

/* In base32. The caller wipes it. */
char *totp_secret_generate(void);
/* The otpauth: URI that an authenticator app scans. The caller wipes it. */
char *totp_uri(const char *user_name, const char *secret);
/* A code matches if it is right and newer than all that this host has accepted for the secret. */
struct verification totp_verify_secret(const char *secret, const char *code, int64_t now);
/* The same with the secret that the user has confirmed. */
struct verification totp_verify(const struct user *user, const char *code, int64_t now);
/* Tells this user's second factor from any that they had before. They must have one. */
void totp_digest(const struct user *user, char ret[static DIGEST_SIZE]);

void recovery_code_generate(char ret[static RECOVERY_CODE_SIZE]);
/* Spaces, dashes and case make no difference. */
void recovery_code_digest(const char *code, char ret[static DIGEST_SIZE]);
/* Uses nothing up. A match sets the code's place among the user's digests. */
struct verification recovery_code_verify(const struct user *user, const char *code,
                                         size_t *ret_index);
