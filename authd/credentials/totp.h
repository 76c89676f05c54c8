/* The second factor: RFC 6238 codes (SHA-1, 6 digits, 30 seconds), and recovery codes. */
#pragma once

#include "authd/base/secrets.h"
#include "authd/model/model.h"

#define RECOVERY_CODE_COUNT 10
#define RECOVERY_CODE_SIZE sizeof("00000-00000-00000-00000")

/* In base32. The caller wipes it. */
char *totp_secret_generate(void);
/* The otpauth: URI that an authenticator app scans. The caller wipes it. */
char *totp_uri(const char *user_name, const char *secret);
/* Whether the code is right and newer than every one that this host has accepted for the secret. */
bool totp_accept(const char *secret, const char *code, int64_t now);

void recovery_code_generate(char ret[static RECOVERY_CODE_SIZE]);
/* Spaces, dashes and case make no difference. */
void recovery_code_digest(const char *code, char ret[static DIGEST_SIZE]);
/* The place of an unused code among the user's digests, or -1. */
int recovery_code_find(const struct user *user, const char *code);
