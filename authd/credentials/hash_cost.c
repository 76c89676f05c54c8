#include "authd/credentials/hash_cost.h"

#include <sys/param.h>

#include "authd/credentials/argon2_hash.h"
#include "common/settings/auth.h"
#include "common/text.h"

/* Each takes a few seconds at most. 1 GiB is the most that libxcrypt and libsodium choose. */
#define BCRYPT_MAX_COST 15
#define SHA_CRYPT_MAX_ROUNDS 1000000
#define MAX_MEMORY_KIB 1048576
#define SCRYPT_MAX_BLOCKS 1024 /* r * p, which cost PBKDF2 time however small N is */
#define ARGON2_MAX_WORK_KIB (INT64_C(4) * MAX_MEMORY_KIB)
#define ARGON2_MAX_LANE_PASSES 4096 /* each starts threads, however small the memory is */

/* From here on, a digit of yescrypt starts a longer number, which libxcrypt never writes. */
#define YESCRYPT_LONG_NUMBER 48
#define YESCRYPT_HAS_P 1
#define YESCRYPT_HAS_T 2

static bool bcrypt_fits(const char *rest)
{
    return strspn(rest, "0123456789") == 2 && strtol(rest, NULL, 10) <= BCRYPT_MAX_COST;
}

static bool sha_crypt_fits(const char *rest)
{
    const char *rounds = text_after(rest, "rounds=");

    return !rounds || strtoull(rounds, NULL, 10) <= SHA_CRYPT_MAX_ROUNDS;
}

/* Takes one base-64 digit of crypt(5) off the text. -1 if there is none below `limit`. */
static int take_digit(const char **text, int limit)
{
    static const char digits[] = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    const char *found = memchr(digits, **text, (size_t)limit);

    if (!found)
        return -1;
    (*text)++;
    return (int)(found - digits);
}

/* A pass goes over N * r * 128 bytes. Anything below 1 stands for a number that was unreadable. */
static bool passes_fit(int64_t n_log2, int64_t r, int64_t p, int64_t passes)
{
    return n_log2 >= 1 && n_log2 < 32 && r >= 1 && p >= 1 && passes >= 1 &&
           r * p <= SCRYPT_MAX_BLOCKS && (r * p * passes << n_log2) / 8 <= MAX_MEMORY_KIB;
}

/* Five digits, the least significant first. */
static int64_t take_scrypt_number(const char **text)
{
    int64_t number = 0;

    for (int shift = 0; shift < 30; shift += 6) {
        int64_t digit = take_digit(text, 64);
        if (digit < 0)
            return -1;
        number += digit << shift;
    }
    return number;
}

static bool scrypt_fits(const char *rest)
{
    int64_t n_log2 = take_digit(&rest, 64);
    int64_t r = take_scrypt_number(&rest);

    return passes_fit(n_log2, r, take_scrypt_number(&rest), 1);
}

/* Each is stored as its distance from the least that it can be. */
static int take_yescrypt_number(const char **text, int least)
{
    int digit = take_digit(text, YESCRYPT_LONG_NUMBER);

    return digit < 0 ? -1 : digit + least;
}

/* The flavour, log2(N) and r; then perhaps a mask of further numbers, and those. */
static bool yescrypt_fits(const char *rest)
{
    int flavour = take_yescrypt_number(&rest, 0);
    int n_log2 = take_yescrypt_number(&rest, 1);
    int r = take_yescrypt_number(&rest, 1);
    int mask = *rest == '$' ? 0 : take_yescrypt_number(&rest, 1);
    if (flavour < 0 || mask & ~(YESCRYPT_HAS_P | YESCRYPT_HAS_T))
        return false;

    int p = mask & YESCRYPT_HAS_P ? take_yescrypt_number(&rest, 2) : 1;
    int t = mask & YESCRYPT_HAS_T ? take_yescrypt_number(&rest, 1) : 0;
    return *rest == '$' && passes_fit(n_log2, r, p, t + 1);
}

/* The parser limits passes and lanes, and the length of the text limits the salt and the output. */
static bool argon2_fits(const char *text)
{
    CLEANUP(argon2_hash_free) struct argon2_hash hash = {0};
    int64_t own_kib = auth_settings.password.memory_kib;
    int64_t own_passes = auth_settings.password.iterations;

    return argon2_hash_parse(text, &hash) && hash.memory_kib <= MAX(MAX_MEMORY_KIB, own_kib) &&
           (int64_t)hash.iterations * hash.parallelism <=
               MAX(ARGON2_MAX_LANE_PASSES, own_passes * auth_settings.password.parallelism) &&
           (int64_t)hash.memory_kib * hash.iterations <=
               MAX(ARGON2_MAX_WORK_KIB, own_kib * own_passes);
}

int hash_check_cost(const char *hash, struct error *error)
{
    static const struct {
        const char *prefix;
        bool (*fits)(const char *rest);
        const char *name, *limit;
    } schemes[] = {
        {"$2a$", bcrypt_fits, "bcrypt", "cost 15"},
        {"$2b$", bcrypt_fits, "bcrypt", "cost 15"},
        {"$2y$", bcrypt_fits, "bcrypt", "cost 15"},
        {"$5$", sha_crypt_fits, "SHA-crypt", "1,000,000 rounds"},
        {"$6$", sha_crypt_fits, "SHA-crypt", "1,000,000 rounds"},
        {"$7$", scrypt_fits, "scrypt", "one pass over 1 GiB"},
        {"$y$", yescrypt_fits, "yescrypt", "one pass over 1 GiB"},
        {"$gy$", yescrypt_fits, "gost-yescrypt", "one pass over 1 GiB"},
        {"", argon2_fits, "argon2", "m = 1 GiB, t = 256, p = 64, m * t = 4 GiB and t * p = 4,096"},
    };
    size_t i = 0;

    while (!text_after(hash, schemes[i].prefix))
        i++;
    if (schemes[i].fits(text_after(hash, schemes[i].prefix)))
        return 0;
    return error_set_reason(error, -EINVAL, "hash_too_costly",
                            "the password hash is too costly or malformed: the limit for %s is %s",
                            schemes[i].name, schemes[i].limit);
}
