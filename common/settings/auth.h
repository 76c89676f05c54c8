/* The sections [auth], [password], [tokens], [throttle] and [totp]. Durations are seconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define ARGON2_MAX_MEMORY_KIB 2097152
#define ARGON2_MAX_ITERATIONS 256
#define ARGON2_MAX_PARALLELISM 64

enum auth_mode {
    AUTH_MODE_STANDARD,
    AUTH_MODE_OPEN,
};

enum token_algorithm {
    TOKEN_RS256,
    TOKEN_RS512,
    TOKEN_ES256,
    TOKEN_HS256,
};

/* What becomes of an ssh key login by a user whose role requires TOTP. */
enum key_logins {
    KEY_LOGINS_REFUSE,
    KEY_LOGINS_AUDIT,
};

struct auth_settings {
    enum auth_mode mode;
    bool registration;
    int64_t max_elevation;

    struct {
        int64_t memory_kib, iterations, parallelism;
        int64_t hashers; /* 0: by the number of processors */
        bool check_quality;
        int64_t min_length; /* 0: as pwquality.conf says */
        int64_t min_days, max_days, warn_days, inactive_days;
    } password;

    struct {
        enum token_algorithm algorithm;
        const char *issuer; /* NULL: urn:rbac:HOSTNAME */
        bool include_roles;
        int64_t access_lifetime, refresh_lifetime, login_lifetime, admin_lifetime;
        int64_t max_lifetime; /* of an API session, however often it is refreshed */
        int64_t sessions_per_user, sweep_interval;
    } tokens;

    struct {
        int64_t user_failures, source_failures, code_failures; /* 0: no limit */
        int64_t window, block, entries;
    } throttle;

    struct {
        const char *issuer; /* NULL: the host's name */
        enum key_logins key_logins;
    } totp;
};

extern struct auth_settings auth_settings;
/* By enum token_algorithm. */
extern const char *const token_algorithm_names[];
