#include "common/settings/auth.h"

#include "common/settings/settings.h"
#include "common/text.h"

#define MINUTE INT64_C(60)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define YEAR (366 * DAY)
#define MAX_DAYS 99999

struct auth_settings auth_settings = {
    .max_elevation = 8 * HOUR,
    .password = {.memory_kib = 65536,
                 .iterations = 3,
                 .parallelism = 4,
                 .check_quality = true,
                 .warn_days = 7},
    .tokens = {.access_lifetime = HOUR,
               .refresh_lifetime = 30 * DAY,
               .max_lifetime = 90 * DAY,
               .login_lifetime = 12 * HOUR,
               .admin_lifetime = 15 * MINUTE,
               .sessions_per_user = 256,
               .sweep_interval = 5 * MINUTE},
    .throttle = {.user_failures = 5,
                 .source_failures = 20,
                 .code_failures = 10,
                 .window = 15 * MINUTE,
                 .block = 15 * MINUTE,
                 .entries = 16384},
};

const char *const token_algorithm_names[] = {"RS256", "RS512", "ES256", "HS256", NULL};

static int vet_issuer(const char *value, struct error *error)
{
    if (!text_is_printable(value) || strlen(value) > 255)
        return error_set(error, -EINVAL, "must be printable text of at most 255 bytes");
    return 0;
}

static int finish_password(struct error *error)
{
    if (auth_settings.password.memory_kib < 8 * auth_settings.password.parallelism)
        return error_set(error, -EINVAL, "memory_kib must be at least 8 times parallelism");
    return 0;
}

#define AT(member) .target = (&auth_settings.member)
#define CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})

static const struct setting auth_rows[] = {
    {"mode", SETTING_CHOICE, AT(mode), CHOICES("standard", "open")},
    {"registration", SETTING_FLAG, AT(registration)},
    {"max_elevation", SETTING_DURATION, AT(max_elevation), .min = 1, .max = YEAR},
    {0},
};

static const struct setting password_rows[] = {
    {"memory_kib", SETTING_NUMBER, AT(password.memory_kib), .min = 8, .max = ARGON2_MAX_MEMORY_KIB},
    {"iterations", SETTING_NUMBER, AT(password.iterations), .min = 1, .max = ARGON2_MAX_ITERATIONS},
    {"parallelism", SETTING_NUMBER, AT(password.parallelism), .min = 1,
     .max = ARGON2_MAX_PARALLELISM},
    {"hashers", SETTING_NUMBER, AT(password.hashers), .min = 1, .max = 64},
    {"check_quality", SETTING_FLAG, AT(password.check_quality)},
    {"min_length", SETTING_NUMBER, AT(password.min_length), .min = 6, .max = 1024},
    {"min_days", SETTING_NUMBER, AT(password.min_days), .max = MAX_DAYS},
    {"max_days", SETTING_NUMBER, AT(password.max_days), .max = MAX_DAYS},
    {"warn_days", SETTING_NUMBER, AT(password.warn_days), .max = MAX_DAYS},
    {"inactive_days", SETTING_NUMBER, AT(password.inactive_days), .max = MAX_DAYS},
    {0},
};

static const struct setting tokens_rows[] = {
    {"algorithm", SETTING_CHOICE, AT(tokens.algorithm), .choices = token_algorithm_names},
    {"issuer", SETTING_TEXT, AT(tokens.issuer), .check = vet_issuer},
    {"include_roles", SETTING_FLAG, AT(tokens.include_roles)},
    {"access_lifetime", SETTING_DURATION, AT(tokens.access_lifetime), .min = 1, .max = YEAR},
    {"refresh_lifetime", SETTING_DURATION, AT(tokens.refresh_lifetime), .min = 1, .max = YEAR},
    {"max_lifetime", SETTING_DURATION, AT(tokens.max_lifetime), .min = 1, .max = 10 * YEAR},
    {"login_lifetime", SETTING_DURATION, AT(tokens.login_lifetime), .min = 1, .max = YEAR},
    {"admin_lifetime", SETTING_DURATION, AT(tokens.admin_lifetime), .min = 1, .max = DAY},
    {"sessions_per_user", SETTING_NUMBER, AT(tokens.sessions_per_user), .min = 1, .max = 10000},
    {"sweep_interval", SETTING_DURATION, AT(tokens.sweep_interval), .min = 1, .max = DAY},
    {0},
};

static const struct setting throttle_rows[] = {
    {"user_failures", SETTING_NUMBER, AT(throttle.user_failures), .max = 1000},
    {"source_failures", SETTING_NUMBER, AT(throttle.source_failures), .max = 1000},
    {"code_failures", SETTING_NUMBER, AT(throttle.code_failures), .max = 1000},
    {"window", SETTING_DURATION, AT(throttle.window), .min = 1, .max = YEAR},
    {"block", SETTING_DURATION, AT(throttle.block), .min = 1, .max = YEAR},
    {"entries", SETTING_NUMBER, AT(throttle.entries), .min = 16, .max = 262144},
    {0},
};

static const struct setting totp_rows[] = {
    {"issuer", SETTING_TEXT, AT(totp.issuer), .check = vet_issuer},
    {"key_logins", SETTING_CHOICE, AT(totp.key_logins), CHOICES("refuse", "audit")},
    {0},
};

const struct settings_section auth_sections[] = {
    {"auth", .settings = auth_rows},     {"password", password_rows, .finish = finish_password},
    {"tokens", .settings = tokens_rows}, {"throttle", .settings = throttle_rows},
    {"totp", .settings = totp_rows},     {0},
};
