#include "authd/model/symbols.h"

#include <stdatomic.h>
#include <sys/mman.h>

#include "common/file.h"
#include "common/log.h"
#include "common/memory.h"
#include "lib/hash.h"

#define MAX_SYMBOLS ((size_t)1 << 25)
#define FIRST_SLOT_COUNT 1024
#define ARENA_SIZE ((size_t)256 * 1024)
#define ADDRESS_BITS 56
#define ADDRESS_MASK ((UINT64_C(1) << ADDRESS_BITS) - 1)

struct name {
    symbol id;
    uint32_t hash;
    uint16_t size;
    uint8_t kind;
    char text[];
};

/*
 * Open addressing. A slot holds a name's address, and in the bits that addresses leave free a part
 * of its hash, so that a probe seldom has to load a name that it does not want. A reader may still
 * be probing an outgrown table, so those are never freed; together they are smaller than the
 * current one.
 */
struct table {
    size_t mask;
    _Atomic uint64_t slots[];
};

static _Atomic(struct table *) table;
static uint64_t seed;
static symbol end = 1;
/* Address space for the most there can be, so that they never move under a reader. */
static const struct name **names;
static uint8_t *kinds;
static bool *wildcards;

static void *reserve(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) {
        log_error("out of address space: %s", strerror(errno));
        abort();
    }
    return memory;
}

static uint64_t tag_of(uint32_t hash)
{
    return (uint64_t)hash << 32 & ~ADDRESS_MASK;
}

static void insert(struct table *into, const struct name *name)
{
    size_t slot = name->hash & into->mask;

    while (atomic_load_explicit(&into->slots[slot], memory_order_relaxed))
        slot = (slot + 1) & into->mask;
    atomic_store_explicit(&into->slots[slot], tag_of(name->hash) | (uintptr_t)name,
                          memory_order_release);
}

static void grow_table(size_t slot_count)
{
    size_t size = sizeof(struct table) + slot_count * sizeof(uint64_t);
    struct table *grown = reserve(size);

    (void)madvise(grown, size, MADV_HUGEPAGE);
    grown->mask = slot_count - 1;
    for (symbol id = 1; id < end; id++)
        insert(grown, names[id]);
    atomic_store_explicit(&table, grown, memory_order_release);
}

static struct name *allocate_name(size_t text_size)
{
    static char *next;
    static size_t left;
    size_t size = offsetof(struct name, text) + text_size + 1;

    size += -size % _Alignof(struct name);
    if (size > left) {
        next = reserve(ARENA_SIZE);
        left = ARENA_SIZE;
    }
    left -= size;
    next += size;
    return (struct name *)(next - size);
}

void symbols_setup(void)
{
    if (names)
        return;
    names = reserve(MAX_SYMBOLS * sizeof(const struct name *));
    kinds = reserve(MAX_SYMBOLS);
    wildcards = reserve(MAX_SYMBOLS);
    random_bytes(&seed, sizeof(seed));
    grow_table(FIRST_SLOT_COUNT);

    /* In the order of their constants. */
    symbol_intern(KIND_TENANT, "default");
    symbol_intern(KIND_TENANT, "*");
    symbol_intern(KIND_ROLE, "super_admin");
    symbol_intern(KIND_ROLE, "operator");
    symbol_intern(KIND_EVERYONE, "everyone");
    symbol_intern(KIND_PERMISSION, "*");
}

static uint32_t hash_name(enum kind kind, const char *text, size_t size)
{
    return (uint32_t)hash_bytes(seed + ((uint64_t)kind << 32), text, size);
}

/* The next name from *slot on that may have this hash, or NULL. Moves *slot past it. */
static const struct name *probe(const struct table *in, uint32_t hash, size_t *slot)
{
    for (;;) {
        uint64_t word =
            atomic_load_explicit(&in->slots[(*slot)++ & in->mask], memory_order_acquire);
        if (!word || (word & ~ADDRESS_MASK) == tag_of(hash))
            return (const struct name *)(uintptr_t)(word & ADDRESS_MASK);
    }
}

static symbol find_hashed(enum kind kind, const char *text, size_t size, uint32_t hash)
{
    const struct table *current = atomic_load_explicit(&table, memory_order_acquire);
    const struct name *name;

    for (size_t slot = hash; (name = probe(current, hash, &slot));)
        if (name->hash == hash && name->kind == kind && name->size == size &&
            memcmp(name->text, text, size) == 0)
            return name->id;
    return 0;
}

symbol symbol_find_sized(enum kind kind, const char *text, size_t size)
{
    return find_hashed(kind, text, size, hash_name(kind, text, size));
}

void symbol_find_many(struct symbol_lookup *lookups, size_t count)
{
    const struct table *current = atomic_load_explicit(&table, memory_order_acquire);
    struct symbol_lookup *past = lookups + count;

    for (struct symbol_lookup *next = lookups; next < past; next++) {
        next->size = strlen(next->text);
        next->hash = hash_name(next->kind, next->text, next->size);
        prefetch((const void *)&current->slots[next->hash & current->mask]);
    }
    for (struct symbol_lookup *next = lookups; next < past; next++)
        prefetch_head(probe(current, next->hash, &(size_t){next->hash}));
    for (struct symbol_lookup *next = lookups; next < past; next++)
        *next->found = find_hashed(next->kind, next->text, next->size, next->hash);
}

symbol symbol_find(enum kind kind, const char *text)
{
    return text ? symbol_find_sized(kind, text, strlen(text)) : 0;
}

symbol symbol_intern(enum kind kind, const char *text)
{
    size_t size = strnlen(text, UINT16_MAX);
    uint32_t hash = hash_name(kind, text, size);
    symbol id = find_hashed(kind, text, size, hash);
    if (id)
        return id;

    if (end == MAX_SYMBOLS) {
        log_error("more than %zu names; a restart forgets those no longer in use", MAX_SYMBOLS);
        abort();
    }
    if (end > table->mask / 4 * 3)
        grow_table(2 * (table->mask + 1));

    struct name *name = allocate_name(size);
    name->id = end++;
    name->hash = hash;
    name->size = (uint16_t)size;
    name->kind = (uint8_t)kind;
    memcpy(name->text, text, size);
    names[name->id] = name;
    kinds[name->id] = (uint8_t)kind;
    if (kind == KIND_PERMISSION && memchr(text, '*', size))
        wildcards[name->id] = true;
    insert(table, name);
    return name->id;
}

const char *symbol_text(symbol name)
{
    return name ? names[name]->text : NULL;
}

enum kind symbol_kind(symbol name)
{
    return kinds[name];
}

bool symbol_is_wildcard(symbol name)
{
    return wildcards[name];
}

symbol symbol_end(void)
{
    return end;
}

symbol symbol_next(enum kind kind, symbol after, symbol below)
{
    if (after + 1 >= below)
        return 0;

    const uint8_t *found = memchr(kinds + after + 1, (int)kind, below - after - 1);
    return found ? (symbol)(found - kinds) : 0;
}
