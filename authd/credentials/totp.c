#include "authd/credentials/totp.h"

#include <ctype.h>
#include <liboath/oath.h>
#include <pthread.h>
#include <stdio.h>

#include "authd/store/store.h"
#include "common/file.h"
#include "common/settings/auth.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define SECRET_SIZE 20
#define CODE_DIGITS 6
#define RECOVERY_CODE_DIGITS 20
#define STEP_SECONDS 30
#define STEPS_OF_DRIFT 1
/* Far longer than a code is valid, in case the clock is set back. */
#define STEPS_REMEMBERED 120
#define USED_PREFIX "totp/"

/* TABLE_LOCAL holds the step (le64) under `key`. Memory holds it too, for a full disk. */
struct used_code {
    char key[sizeof(USED_PREFIX) + DIGEST_LENGTH];
    int64_t step;
};

static pthread_mutex_t used_lock = PTHREAD_MUTEX_INITIALIZER;
static VECTOR(struct used_code) unsaved;

static void start_liboath(void)
{
    oath_init();
}

static void need_liboath(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, start_liboath);
}

char *totp_secret_generate(void)
{
    char bytes[SECRET_SIZE], *text = NULL;

    need_liboath();
    random_bytes(bytes, sizeof(bytes));
    if (oath_base32_encode(bytes, sizeof(bytes), &text, NULL) != OATH_OK)
        abort(); /* out of memory */
    explicit_bzero(bytes, sizeof(bytes));
    return text;
}

char *totp_uri(const char *user_name, const char *secret)
{
    CLEANUP(buffer_free) struct buffer issuer = {0};

    for (const char *next = auth_settings.totp.issuer ?: daemon_settings.host_name; *next; next++) {
        unsigned char byte = (unsigned char)*next;
        buffer_printf(&issuer, isalnum(byte) || strchr("-._", byte) ? "%c" : "%%%02X", byte);
    }
    return xasprintf("otpauth://totp/%s:%s?secret=%s&issuer=%s", issuer.data ?: "", user_name,
                     secret, issuer.data ?: "");
}

static char *without_separators(const char *code)
{
    char *plain = xstrdup(code), *end = plain;

    for (; *code; code++)
        if (!strchr(" \t-", *code))
            *end++ = *code;
    explicit_bzero(end, strlen(end));
    text_fold(plain);
    return plain;
}

/* The step whose code this is, or -1. */
static int64_t matching_step(const char *secret, const char *code, int64_t now)
{
    CLEANUP(free_secretp) char *digits = without_separators(code);
    char *bytes = NULL;
    uint64_t step = 0;
    size_t size = 0;

    need_liboath();
    if (strlen(digits) != CODE_DIGITS ||
        oath_base32_decode(secret, strlen(secret), &bytes, &size) != OATH_OK)
        return -1;
    int r = oath_totp_validate3(bytes, size, (time_t)now, STEP_SECONDS, 0, STEPS_OF_DRIFT, NULL,
                                &step, digits);
    free_wiped(bytes);
    return r < 0 ? -1 : (int64_t)step;
}

static int64_t decode_step(struct bytes stored)
{
    uint64_t step = 0;

    if (stored.size == sizeof(step))
        memcpy(&step, stored.data, sizeof(step));
    return (int64_t)le64toh(step);
}

static bool was_used(const struct used_code *code)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes stored;

    for (size_t i = unsaved.count; i-- > 0;) {
        if (text_equal(unsaved.items[i].key, code->key) && unsaved.items[i].step >= code->step)
            return true;
        if (unsaved.items[i].step + STEPS_REMEMBERED < code->step)
            unsaved.items[i] = unsaved.items[--unsaved.count];
    }

    int r = store_read(&txn);
    if (r >= 0)
        r = store_get(txn, TABLE_LOCAL, bytes_of_text(code->key), &stored);
    return r < 0 ? r != -ENOENT : decode_step(stored) >= code->step;
}

struct forgetting {
    struct store_txn *txn;
    int64_t before;
};

static int forget_if_old(struct bytes key, struct bytes value, void *context)
{
    const struct forgetting *forgetting = context;

    if (key.size < strlen(USED_PREFIX) || memcmp(key.data, USED_PREFIX, strlen(USED_PREFIX)) != 0)
        return 1;
    return decode_step(value) < forgetting->before ? store_delete(forgetting->txn, TABLE_LOCAL, key)
                                                   : 0;
}

static int store_use(struct store_txn *txn, void *context)
{
    const struct used_code *code = context;
    uint64_t step = htole64((uint64_t)code->step);

    int r = store_each(txn, TABLE_LOCAL, bytes_of_text(USED_PREFIX), forget_if_old,
                       &(struct forgetting){txn, code->step - STEPS_REMEMBERED});
    if (r < 0)
        return r;
    return store_put(txn, TABLE_LOCAL, bytes_of_text(code->key),
                     (struct bytes){&step, sizeof(step)});
}

struct verification totp_verify_secret(const char *secret, const char *code, int64_t now)
{
    struct used_code used = {USED_PREFIX, secret ? matching_step(secret, code, now) : -1};

    if (used.step < 0)
        return VERIFIED_MISMATCH;
    digest_of(bytes_of_text(secret), used.key + strlen(USED_PREFIX));

    pthread_mutex_lock(&used_lock);
    bool fresh = !was_used(&used);
    if (fresh && store_transact(store_use, &used) < 0)
        VECTOR_PUSH(&unsaved, used);
    pthread_mutex_unlock(&used_lock);
    return fresh ? VERIFIED_MATCH : VERIFIED_MISMATCH;
}

struct verification totp_verify(const struct user *user, const char *code, int64_t now)
{
    return totp_verify_secret(user->totp_secret, code, now);
}

void totp_digest(const struct user *user, char ret[static DIGEST_SIZE])
{
    digest_of(bytes_of_text(user->totp_secret), ret);
}

void recovery_code_generate(char ret[static RECOVERY_CODE_SIZE])
{
    char digits[RECOVERY_CODE_DIGITS + 1];

    random_hex(RECOVERY_CODE_DIGITS, digits);
    snprintf(ret, RECOVERY_CODE_SIZE, "%.5s-%.5s-%.5s-%.5s", digits, digits + 5, digits + 10,
             digits + 15);
    explicit_bzero(digits, sizeof(digits));
}

void recovery_code_digest(const char *code, char ret[static DIGEST_SIZE])
{
    CLEANUP(free_secretp) char *plain = without_separators(code);

    digest_of(bytes_of_text(plain), ret);
}

struct verification recovery_code_verify(const struct user *user, const char *code,
                                         size_t *ret_index)
{
    char digest[DIGEST_SIZE];

    recovery_code_digest(code, digest);
    for (size_t i = 0; i < user->recovery_digests.count; i++) {
        if (secret_equal(digest, user->recovery_digests.items[i])) {
            *ret_index = i;
            return VERIFIED_MATCH;
        }
    }
    return VERIFIED_MISMATCH;
}
