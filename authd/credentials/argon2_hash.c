#include "authd/credentials/argon2_hash.h"

#include <sys/mman.h>
#include <sys/param.h>

#include "authd/base/secrets.h"
#include "authd/credentials/hashers.h"
#include "common/base64.h"
#include "common/settings/auth.h"
#include "common/text.h"

#define HUGE_PAGE_SIZE ((size_t)2 << 20)

void argon2_hash_free(struct argon2_hash *hash)
{
    buffer_free(&hash->salt);
    buffer_free(&hash->tag);
}

/* Reads LABEL and a number up to `max`. Returns what follows; NULL, also for a NULL text. */
static const char *read_number(const char *text, const char *label, uint32_t max, uint32_t *ret)
{
    char *end;

    text = text ? text_after(text, label) : NULL;
    if (!text || *text < '1' || *text > '9')
        return NULL;
    unsigned long long number = strtoull(text, &end, 10);
    *ret = (uint32_t)number;
    return number <= max ? end : NULL;
}

static const char *read_type(const char *text, argon2_type *ret)
{
    static const argon2_type types[] = {Argon2_id, Argon2_i, Argon2_d};

    for (size_t i = 0; text[0] == '$' && i < ARRAY_SIZE(types); i++) {
        const char *rest = text_after(text + 1, argon2_type2string(types[i], 0));
        if (rest && *rest == '$') {
            *ret = types[i];
            return rest;
        }
    }
    return NULL;
}

bool argon2_hash_parse(const char *text, struct argon2_hash *ret)
{
    text = read_type(text, &ret->type);
    ret->version = ARGON2_VERSION_10;
    if (text && text_after(text, "$v="))
        text = read_number(text, "$v=", ARGON2_VERSION_13, &ret->version);
    text = read_number(text, "$m=", ARGON2_MAX_MEMORY_KIB, &ret->memory_kib);
    text = read_number(text, ",t=", ARGON2_MAX_ITERATIONS, &ret->iterations);
    text = read_number(text, ",p=", ARGON2_MAX_PARALLELISM, &ret->parallelism);
    if (!text || *text != '$')
        return false;

    const char *salt = text + 1, *tag = strchr(salt, '$');
    return tag && base64_decode((struct bytes){salt, (size_t)(tag - salt)}, &ret->salt) == 0 &&
           base64_decode(bytes_of_text(tag + 1), &ret->tag) == 0;
}

char *argon2_hash_format(const struct argon2_hash *hash)
{
    CLEANUP(freep) char *salt = base64_encode(buffer_bytes(&hash->salt));
    CLEANUP(free_secretp) char *tag = base64_encode(buffer_bytes(&hash->tag));

    return xasprintf("$%s$v=%u$m=%u,t=%u,p=%u$%s$%s", argon2_type2string(hash->type, 0),
                     hash->version, hash->memory_kib, hash->iterations, hash->parallelism, salt,
                     tag);
}

static size_t mapped_size(size_t size)
{
    return roundup(size, size < HUGE_PAGE_SIZE ? (size_t)getpagesize() : HUGE_PAGE_SIZE);
}

/* Faulting in small pages takes as long as the hash itself. Huge ones need an aligned mapping. */
static int map_blocks(uint8_t **ret, size_t wanted)
{
    size_t size = mapped_size(wanted);
    uint8_t *start = mmap(NULL, size + HUGE_PAGE_SIZE, PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    *ret = NULL;
    if (start == MAP_FAILED)
        return ARGON2_MEMORY_ALLOCATION_ERROR;

    size_t before = -(uintptr_t)start % HUGE_PAGE_SIZE;
    if (before > 0)
        munmap(start, before);
    munmap(start + before + size, HUGE_PAGE_SIZE - before);
    *ret = start + before;
    madvise(*ret, size, MADV_HUGEPAGE);
    return ARGON2_OK;
}

static void unmap_blocks(uint8_t *blocks, size_t size)
{
    munmap(blocks, mapped_size(size));
}

int argon2_hash_compute(const struct argon2_hash *hash, const char *password, void *ret_tag)
{
    argon2_context context = {
        .out = ret_tag,
        .outlen = (uint32_t)hash->tag.size,
        .pwd = (uint8_t *)password,
        .pwdlen = (uint32_t)strlen(password),
        .salt = (uint8_t *)hash->salt.data,
        .saltlen = (uint32_t)hash->salt.size,
        .t_cost = hash->iterations,
        .m_cost = hash->memory_kib,
        .lanes = hash->parallelism,
        .threads = MIN(hash->parallelism, hashers_processor_share()),
        .version = hash->version,
        .allocate_cbk = map_blocks,
        .free_cbk = unmap_blocks,
    };

    int r = argon2_ctx(&context, hash->type);
    if (r == ARGON2_MEMORY_ALLOCATION_ERROR || r == ARGON2_THREAD_FAIL)
        return -ENOMEM;
    return r == ARGON2_OK ? 0 : -EINVAL;
}
