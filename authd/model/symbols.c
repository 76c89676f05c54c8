/*
 * The table of names. Lookups take no lock and write nothing, and yet unused names are freed: those
 * of refused writes, dry runs and failed commits, and those of deleted records.
 *
 * Freeing a name too early would be a wrong allow, in two ways. A query finds "bob" as number 70
 * while a refused `user add bob` runs; if 70 went to the next new user, the query could get that
 * user's verdict. And a query on an older model, in which a rule still denies "db:drop", would
 * miss that rule if it could no longer find the name. So a name goes in three steps, which the
 * writer takes between transactions. Each waits for the holds that began before the step before.
 *
 * 1. The sweep marks as UNUSED each name that the current model does not use. Lookups still find
 *    it, for the sake of older models.
 * 2. Nobody has an older model now, so the name is RETIRED: lookups no longer find it, but its
 *    number and its text stay as they are for whoever has found it.
 * 3. Nobody has the name now, so its number, its slot and its memory are freed for other names.
 *    Hash tables that were outgrown before step 2 go too.
 *
 * Until then, a write that interns the name, or puts a record with it, revives it under its old
 * number. So a name never has two numbers, and the second pass of a fleet's write gets the same
 * symbols as the first.
 *
 * This is epoch-based reclamation. Steps 1 and 2 each begin an epoch, and only when the one before
 * the present has no holds left, so two counts of holds are enough. The writer never blocks on a
 * hold: a long one only puts the next step off.
 */
#include "authd/model/symbols.h"

#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "common/file.h"
#include "common/log.h"
#include "common/memory.h"
#include "lib/hash.h"

#define KIND_VALUES (UINT8_MAX + 1)
#define NUMBERS (MAX_SYMBOLS + 2 * KIND_VALUES) /* with room for 0 and each kind's stand-in */
#define STAND_IN "(no room)"
#define LAST_CONSTANT SYMBOL_EVERY_PERMISSION
#define FIRST_SLOT_COUNT 1024
#define ARENA_SIZE ((size_t)256 * 1024)
#define LARGEST_FINE_BLOCK 128
#define BLOCK_CLASSES 27 /* the last has 128 KiB, which takes the longest name */
#define LEAST_SWEPT_BYTES ((size_t)256 * 1024)

#define ADDRESS_MASK ((UINT64_C(1) << 55) - 1)
#define SLOT_RETIRED (UINT64_C(1) << 55)
#define SLOT_FREED SLOT_RETIRED /* with no address; unlike an empty slot, it ends no probe */
#define TAG_MASK (~(ADDRESS_MASK | SLOT_RETIRED))

enum state {
    IN_USE,
    UNUSED,
    RETIRED,
};

struct name {
    symbol id;
    uint32_t hash;
    uint16_t size;
    uint8_t kind;
    uint8_t state; /* for the writer; a lookup sees only SLOT_RETIRED */
    char text[];
};

struct free_block {
    struct free_block *next;
};

/*
 * Open addressing. A slot holds a name's address, and in the bits that addresses leave free a part
 * of its hash, so that a probe seldom has to load a name that it does not want. To a lookup
 * SLOT_RETIRED is a part of that tag which never matches, so it does not touch a retired name.
 */
struct table {
    size_t mask;
    _Atomic uint64_t slots[];
};

static _Atomic(struct table *) table;
static uint64_t seed;
/* By number. Address space for the most there can be, so that they never move under a reader. */
static struct name **names;
static uint8_t *kinds;
static bool *wildcards;
/* A bitmap of each kind's numbers. Atomic, as a walk also passes numbers that are being reused. */
static _Atomic(_Atomic uint64_t *) numbers_of_kind[KIND_VALUES];
static atomic_size_t name_count;

static atomic_uint epoch; /* 0 or 1 */
static atomic_size_t holds[2];
static _Thread_local struct {
    unsigned depth, epoch;
} own_hold;

/* The rest is the writer's alone. */
static symbol end = 1, first_free = 1; /* no number below first_free is free */
static size_t filled_slots;
static struct free_block *free_blocks[BLOCK_CLASSES];
static size_t limit = MAX_SYMBOLS;
static bool overflowed, short_of_room;
static size_t kept_bytes, added_bytes; /* of names, by the last sweep and since then */
static VECTOR(symbol) swept;           /* found unused by the last sweep, and not yet freed */
static enum state swept_state;         /* of those of them that were not revived */
static VECTOR(struct table *) outgrown;
static size_t retired_tables; /* how many of `outgrown` go with `swept` */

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
    return (uint64_t)hash << 32 & TAG_MASK;
}

static uint64_t slot_word(const struct name *name)
{
    return tag_of(name->hash) | (name->state == RETIRED ? SLOT_RETIRED : 0) | (uintptr_t)name;
}

static void insert(struct table *into, const struct name *name)
{
    size_t slot = name->hash & into->mask;
    uint64_t word;

    while ((word = atomic_load_explicit(&into->slots[slot], memory_order_relaxed)) & ADDRESS_MASK)
        slot = (slot + 1) & into->mask;
    filled_slots += word != SLOT_FREED;
    atomic_store_explicit(&into->slots[slot], slot_word(name), memory_order_release);
}

static void replace_slot(const struct name *name, uint64_t word)
{
    struct table *in = table;
    size_t slot = name->hash & in->mask;

    while ((in->slots[slot] & ADDRESS_MASK) != (uintptr_t)name)
        slot = (slot + 1) & in->mask;
    atomic_store_explicit(&in->slots[slot], word, memory_order_release);
}

static size_t table_size(size_t slot_count)
{
    return sizeof(struct table) + slot_count * sizeof(uint64_t);
}

/* The new table is at most half full, and has no freed slots. */
static void rebuild_table(void)
{
    size_t slot_count = FIRST_SLOT_COUNT;

    while (slot_count < 2 * name_count)
        slot_count *= 2;

    struct table *rebuilt = reserve(table_size(slot_count));
    (void)madvise(rebuilt, table_size(slot_count), MADV_HUGEPAGE);
    rebuilt->mask = slot_count - 1;
    filled_slots = 0;
    for (symbol id = 1; id < end; id++)
        if (names[id])
            insert(rebuilt, names[id]);
    if (table)
        VECTOR_PUSH(&outgrown, table);
    atomic_store_explicit(&table, rebuilt, memory_order_release);
}

/*
 * Names lie in arenas, where they are close together and pin none of malloc()'s pages. A freed
 * block serves the next name of its class: multiples of 8 bytes at first, then powers of two.
 */
static size_t block_size(size_t text_size)
{
    size_t size = offsetof(struct name, text) + text_size + 1;

    return size <= LARGEST_FINE_BLOCK ? size + -size % 8
                                      : (size_t)1 << (64 - __builtin_clzll(size - 1));
}

static struct free_block **free_list(size_t size)
{
    if (size <= LARGEST_FINE_BLOCK)
        return &free_blocks[size / 8];
    return &free_blocks[LARGEST_FINE_BLOCK / 8 + __builtin_ctzll(size / LARGEST_FINE_BLOCK)];
}

static void *allocate_block(size_t size)
{
    static char *next;
    static size_t left;
    struct free_block **list = free_list(size), *block = *list;

    if (block) {
        *list = block->next;
        return block;
    }
    if (size > left) {
        next = reserve(ARENA_SIZE);
        left = ARENA_SIZE;
    }
    left -= size;
    next += size;
    return next - size;
}

static void free_block(void *memory, size_t size)
{
    struct free_block **list = free_list(size), *block = memset(memory, 0, size);

    block->next = *list;
    *list = block;
}

static void flip_bit_of_kind(const struct name *name)
{
    if (!numbers_of_kind[name->kind])
        numbers_of_kind[name->kind] = reserve(NUMBERS / 8);

    _Atomic uint64_t *word = &numbers_of_kind[name->kind][name->id / 64];
    atomic_store_explicit(word, *word ^ UINT64_C(1) << name->id % 64, memory_order_relaxed);
}

void symbols_setup(void)
{
    if (names)
        return;
    names = reserve(NUMBERS * sizeof(struct name *));
    kinds = reserve(NUMBERS);
    wildcards = reserve(NUMBERS);
    random_bytes(&seed, sizeof(seed));
    rebuild_table();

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

/*
 * The next name from *slot on that may have this hash, or NULL. Moves *slot past it. `state` is 0,
 * or SLOT_RETIRED for the writer to find retired names instead.
 */
static inline struct name *probe(const struct table *in, uint32_t hash, uint64_t state,
                                 size_t *slot)
{
    for (;;) {
        uint64_t word =
            atomic_load_explicit(&in->slots[(*slot)++ & in->mask], memory_order_acquire);
        if (!word ||
            ((word & ~ADDRESS_MASK) == (tag_of(hash) | state) && (!state || word != SLOT_FREED)))
            return (struct name *)(uintptr_t)(word & ADDRESS_MASK);
    }
}

static inline symbol find_in_state(enum kind kind, const char *text, size_t size, uint32_t hash,
                                   uint64_t state)
{
    const struct table *current = atomic_load_explicit(&table, memory_order_acquire);
    const struct name *name;

    for (size_t slot = hash; (name = probe(current, hash, state, &slot));)
        if (name->hash == hash && name->kind == kind && name->size == size &&
            memcmp(name->text, text, size) == 0)
            return name->id;
    return 0;
}

static symbol find_hashed(enum kind kind, const char *text, size_t size, uint32_t hash)
{
    return find_in_state(kind, text, size, hash, 0);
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
        prefetch_head(probe(current, next->hash, 0, &(size_t){next->hash}));
    for (struct symbol_lookup *next = lookups; next < past; next++)
        *next->found = find_hashed(next->kind, next->text, next->size, next->hash);
}

symbol symbol_find(enum kind kind, const char *text)
{
    return text ? symbol_find_sized(kind, text, strlen(text)) : 0;
}

/* The lowest free number keeps a model's pages dense. */
static symbol add_name(enum kind kind, const char *text, size_t size, uint32_t hash)
{
    if (filled_slots >= table->mask / 4 * 3)
        rebuild_table();
    while (names[first_free])
        first_free++;

    struct name *name = allocate_block(block_size(size));
    name->id = first_free;
    name->hash = hash;
    name->size = (uint16_t)size;
    name->kind = (uint8_t)kind;
    memcpy(name->text, text, size); /* blocks come zeroed, but for the link at their head */

    names[name->id] = name;
    kinds[name->id] = (uint8_t)kind;
    /* Writing every flag would make the whole array resident. */
    if (kind == KIND_PERMISSION && memchr(text, '*', size))
        wildcards[name->id] = true;
    flip_bit_of_kind(name);
    end = MAX(end, name->id + 1);
    name_count++;
    added_bytes += block_size(size);
    insert(table, name);
    return name->id;
}

/* 0 if it is new and there is no room. */
static symbol intern(enum kind kind, const char *text, bool has_room)
{
    size_t size = strnlen(text, UINT16_MAX);
    uint32_t hash = hash_name(kind, text, size);
    symbol id = find_hashed(kind, text, size, hash);

    if (!id && swept_state == RETIRED)
        id = find_in_state(kind, text, size, hash, SLOT_RETIRED);
    if (id && symbols_are_being_freed())
        symbol_revive(id);
    return id || !has_room ? id : add_name(kind, text, size, hash);
}

symbol symbol_intern(enum kind kind, const char *text)
{
    symbol id = intern(kind, text, name_count < limit);
    if (id)
        return id;

    overflowed = short_of_room = true;
    return intern(kind, STAND_IN, true);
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
    const _Atomic uint64_t *words = numbers_of_kind[kind];

    for (symbol id = after + 1; words && id < below; id = (id | 63) + 1) {
        uint64_t bits = atomic_load_explicit(&words[id / 64], memory_order_relaxed) >> id % 64;
        if (bits) {
            id += (symbol)__builtin_ctzll(bits);
            return id < below ? id : 0;
        }
    }
    return 0;
}

void symbols_hold(void)
{
    if (own_hold.depth++ > 0)
        return;
    /* After a sweep in between, the writer may already have seen this epoch without holds. */
    for (;;) {
        own_hold.epoch = epoch;
        holds[own_hold.epoch]++;
        if (epoch == own_hold.epoch)
            return;
        holds[own_hold.epoch]--;
    }
}

void symbols_release(void)
{
    if (--own_hold.depth == 0)
        holds[own_hold.epoch]--;
}

size_t symbols_count(void)
{
    return name_count;
}

void symbols_set_limit(size_t most)
{
    limit = MIN(most, MAX_SYMBOLS);
    overflowed = false;
}

bool symbols_overflowed(void)
{
    return overflowed;
}

bool symbols_are_being_freed(void)
{
    return swept_state != IN_USE;
}

/* A sweep walks the whole model, so it waits until the names have grown by a quarter. */
bool symbols_sweep_is_due(void)
{
    return !symbols_are_being_freed() &&
           (short_of_room || added_bytes >= MAX(LEAST_SWEPT_BYTES, kept_bytes / 4));
}

static void begin_epoch(enum state state)
{
    swept_state = state;
    epoch = !epoch;
}

static bool last_epoch_is_over(void)
{
    return holds[!epoch] == 0;
}

void symbols_sweep(const bool *used)
{
    kept_bytes = added_bytes = 0;
    short_of_room = false;
    for (symbol id = LAST_CONSTANT + 1; id < end; id++) {
        if (names[id] && used[id]) {
            kept_bytes += block_size(names[id]->size);
        } else if (names[id]) {
            names[id]->state = UNUSED;
            VECTOR_PUSH(&swept, id);
        }
    }
    begin_epoch(UNUSED);
}

static void set_state(struct name *name, enum state state)
{
    name->state = (uint8_t)state;
    replace_slot(name, slot_word(name));
}

void symbol_revive(symbol name)
{
    if (names[name]->state == IN_USE)
        return;
    set_state(names[name], IN_USE);
    added_bytes += block_size(names[name]->size);
}

static void retire_swept(void)
{
    for (size_t i = 0; i < swept.count; i++)
        if (names[swept.items[i]]->state == UNUSED)
            set_state(names[swept.items[i]], RETIRED);
    retired_tables = outgrown.count;
    begin_epoch(RETIRED);
}

static void free_name(struct name *name)
{
    replace_slot(name, SLOT_FREED);
    flip_bit_of_kind(name);
    if (wildcards[name->id])
        wildcards[name->id] = false;
    names[name->id] = NULL;
    first_free = MIN(first_free, name->id);
    name_count--;
    free_block(name, block_size(name->size));
}

static void free_swept(void)
{
    for (size_t i = 0; i < swept.count; i++)
        if (names[swept.items[i]]->state == RETIRED)
            free_name(names[swept.items[i]]);
    free(swept.items);
    memset(&swept, 0, sizeof(swept));
    swept_state = IN_USE;
    while (!names[end - 1])
        end--;

    for (size_t i = 0; i < outgrown.count; i++) {
        if (i < retired_tables)
            munmap(outgrown.items[i], table_size(outgrown.items[i]->mask + 1));
        else
            outgrown.items[i - retired_tables] = outgrown.items[i];
    }
    outgrown.count -= retired_tables;
}

void symbols_free_swept(void)
{
    if (swept_state == UNUSED && last_epoch_is_over())
        retire_swept();
    if (swept_state == RETIRED && last_epoch_is_over())
        free_swept();
}
