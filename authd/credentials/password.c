#include "authd/credentials/password.h"

#include <crypt.h>
#include <openssl/crypto.h>
#include <stdatomic.h>
#include <sys/param.h>

#include "authd/base/secrets.h"
#include "authd/credentials/argon2_hash.h"
#include "authd/credentials/hash_cost.h"
#include "authd/credentials/hashers.h"
#include "authd/credentials/quality.h"
#include "common/file.h"
#include "common/log.h"
#include "common/names.h"
#include "common/settings/auth.h"
#include "common/text.h"
#include "common/timestamp.h"

#define SALT_SIZE 16
#define TAG_SIZE 32

struct hash_job {
    const char *password, *stored;
    char *made;
    bool matches;
    int result;
};

/* The least that a hash of the configured cost has taken, and so what it takes without load. */
static _Atomic int64_t quickest_milliseconds = INT64_MAX;

static void note_whole_hash(int64_t start)
{
    int64_t took = MAX(monotonic_milliseconds() - start, 1);

    if (took < quickest_milliseconds)
        quickest_milliseconds = took;
}

static int hash_with_memory(const char *password, int64_t memory_kib, char **ret)
{
    CLEANUP(argon2_hash_free)
    struct argon2_hash hash = {
        .type = Argon2_id,
        .version = ARGON2_VERSION_13,
        .memory_kib = (uint32_t)memory_kib,
        .iterations = (uint32_t)auth_settings.password.iterations,
        .parallelism = (uint32_t)auth_settings.password.parallelism,
    };
    unsigned char salt[SALT_SIZE], blank[TAG_SIZE] = {0};

    random_bytes(salt, sizeof(salt));
    buffer_append(&hash.salt, salt, sizeof(salt));
    buffer_append(&hash.tag, blank, sizeof(blank));
    int r = argon2_hash_compute(&hash, password, hash.tag.data);
    if (r >= 0 && ret)
        *ret = argon2_hash_format(&hash);
    return r;
}

static int hash_anew(const char *password, char **ret)
{
    int64_t start = monotonic_milliseconds();

    int r = hash_with_memory(password, auth_settings.password.memory_kib, ret);
    if (r >= 0)
        note_whole_hash(start);
    return r;
}

static bool has_configured_cost(const struct argon2_hash *hash)
{
    return hash->type == Argon2_id && hash->version == ARGON2_VERSION_13 &&
           hash->memory_kib == auth_settings.password.memory_kib &&
           hash->iterations == auth_settings.password.iterations &&
           hash->parallelism == auth_settings.password.parallelism;
}

/* Both match_ functions give their work as the memory of a configured hash that takes as long. */
static int match_argon2(const char *password, const char *stored, int64_t *ret_worth_kib)
{
    CLEANUP(argon2_hash_free) struct argon2_hash hash = {0};
    int64_t start = monotonic_milliseconds(), share = hashers_processor_share();

    if (!argon2_hash_parse(stored, &hash))
        return 0;

    void *tag = xmalloc(hash.tag.size);
    int r = argon2_hash_compute(&hash, password, tag);
    bool matches = r == 0 && CRYPTO_memcmp(tag, hash.tag.data, hash.tag.size) == 0;
    free_wiped(tag);
    if (r < 0)
        return r == -ENOMEM ? r : 0;

    if (has_configured_cost(&hash))
        note_whole_hash(start);
    *ret_worth_kib = (int64_t)hash.memory_kib * hash.iterations *
                     MIN(auth_settings.password.parallelism, share) /
                     (auth_settings.password.iterations * MIN(hash.parallelism, share));
    return matches;
}

static int match_crypt(const char *password, const char *stored, int64_t *ret_worth_kib)
{
    int64_t start = processor_milliseconds();

    /* libxcrypt would also take DES and MD5. */
    if (check_password_hash(stored))
        return 0;

    struct crypt_data *scratch = xcalloc(1, sizeof(*scratch));
    bool matches = secret_equal(crypt_rn(password, stored, scratch, sizeof(*scratch)), stored);
    free_wiped(scratch);
    *ret_worth_kib = auth_settings.password.memory_kib * (processor_milliseconds() - start) /
                     quickest_milliseconds;
    return matches;
}

/*
 * A mismatch with a cheaper hash must not show that the account exists. The difference is made up
 * by hashing, which unlike a sleep slows down with the host as any other mismatch does.
 */
static int do_the_rest_of_a_hash(const char *password, int64_t done_kib)
{
    int64_t left_kib = auth_settings.password.memory_kib - done_kib;

    if (done_kib == 0)
        return hash_anew(password, NULL);
    if (left_kib < (int64_t)ARGON2_MIN_MEMORY * auth_settings.password.parallelism)
        return 0;
    return hash_with_memory(password, left_kib, NULL);
}

static void verify_on_hasher(void *context)
{
    struct hash_job *job = context;
    int64_t done_kib = 0;

    if (job->stored && *job->password != '\0')
        job->result = text_after(job->stored, "$argon2")
                          ? match_argon2(job->password, job->stored, &done_kib)
                          : match_crypt(job->password, job->stored, &done_kib);
    job->matches = job->result > 0;
    if (job->result == 0)
        job->result = do_the_rest_of_a_hash(job->password, done_kib);
}

static void hash_on_hasher(void *context)
{
    struct hash_job *job = context;

    job->result = hash_anew(job->password, &job->made);
}

static int run_job(void (*work)(void *), struct hash_job *job, struct error *error)
{
    int r = password_check_size(job->password, error);
    if (r >= 0)
        r = hashers_run(work, job, error);
    if (r < 0)
        return r;
    if (job->result < 0)
        return error_set(error, -EIO, "cannot hash a password: %s", strerror(-job->result));
    return 0;
}

int password_check_size(const char *password, struct error *error)
{
    if (strlen(password) > PASSWORD_MAX_SIZE)
        return error_set_reason(error, -EINVAL, "password_too_long",
                                "the password is longer than the limit of 1,024 bytes");
    return 0;
}

int password_hash(const char *password, char **ret_hash, struct error *error)
{
    struct hash_job job = {.password = password};

    int r = run_job(hash_on_hasher, &job, error);
    if (r >= 0)
        *ret_hash = job.made;
    return r;
}

int password_prepare(const char *user_name, const char *password, char **ret_hash,
                     struct error *error)
{
    int r = password_check_quality(user_name, password, NULL, error);
    return r < 0 ? r : password_hash(password, ret_hash, error);
}

struct verification password_verify(const char *password, const char *hash, struct error *error)
{
    struct error cost;

    /* An older release, a restore or a fleet can have stored it. */
    if (hash && hash_check_cost(hash, &cost) < 0) {
        log_warning("a password was refused unchecked, since %s; `rbacctl doctor` names the user",
                    cost.message);
        hash = NULL;
    }

    struct hash_job job = {.password = password, .stored = hash};
    int r = run_job(verify_on_hasher, &job, error);
    if (r < 0)
        return VERIFIED_ERROR(r);
    return job.matches ? VERIFIED_MATCH : VERIFIED_MISMATCH;
}

bool password_hash_is_current(const char *hash)
{
    CLEANUP(argon2_hash_free) struct argon2_hash parsed = {0};

    return argon2_hash_parse(hash, &parsed) && has_configured_cost(&parsed);
}
