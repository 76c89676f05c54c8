/*
 * Every name is interned once, with its kind, and is a small number from then on. Only the thread
 * that edits models may intern. Any thread may look while it has a model or a hold; see below.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* 0 is "none". */
typedef uint32_t symbol;

enum kind {
    /* Records, as kinds.def declares them. The store holds these numbers, so they never change. */
    KIND_TENANT = 1,
    KIND_ROLE = 2,
    KIND_PERMISSION = 3, /* patterns are symbols of this kind too */
    KIND_USER = 4,
    KIND_GROUP = 5,
    KIND_SERVICE = 6,
    KIND_ASSIGNMENT = 7,
    KIND_RESOURCE = 8,
    KIND_RULE = 9,
    KIND_ROUTE = 10,
    KIND_API_KEY = 11,
    KIND_ROLE_GROUP = 12,
    KIND_RETIRED_ID = 13,
    KIND_NOTE = 14,
    KIND_RECORD_END,

    /* Names that only find records, through links. */
    KIND_EVERYONE = KIND_RECORD_END,
    KIND_POSIX_ID,    /* in decimal: the user, group or role group that has it */
    KIND_EMAIL,       /* in lower case: the user */
    KIND_EXTERNAL_ID, /* the user */
    KIND_UNIX_USER,   /* the service that is bound to it */
    KIND_PATH,        /* the routes with that prefix */
    KIND_FOLDED_PATH, /* the routes with that prefix in any case; see text_fold_unicode() */
};

/* Interned by symbols_setup(). */
enum {
    SYMBOL_DEFAULT_TENANT = 1,
    SYMBOL_EVERY_TENANT, /* "*", in rules and routes */
    SYMBOL_SUPER_ADMIN,
    SYMBOL_OPERATOR,
    SYMBOL_EVERYONE,
    SYMBOL_EVERY_PERMISSION, /* "*" */
};

/* Call before any other function here; further calls do nothing. */
void symbols_setup(void);
symbol symbol_intern(enum kind kind, const char *text);
/* 0 if the name was never interned, or is NULL. */
symbol symbol_find(enum kind kind, const char *text);
symbol symbol_find_sized(enum kind kind, const char *text, size_t size);

struct symbol_lookup {
    enum kind kind;
    const char *text;
    symbol *found;
    uint32_t hash; /* this and `size` are room to work in */
    size_t size;
};

/* As symbol_find() for each, but waits for their cache misses together. */
void symbol_find_many(struct symbol_lookup *lookups, size_t count);

/* NULL for 0. */
const char *symbol_text(symbol name);
enum kind symbol_kind(symbol name);
/* Whether it is a pattern of permissions with a `*`. */
bool symbol_is_wildcard(symbol name);
/* Every symbol is below this. For the thread that interns. */
symbol symbol_end(void);
/* The first symbol of that kind between `after` and `below`, or 0. */
symbol symbol_next(enum kind kind, symbol after, symbol below);

/*
 * Each symbol that a thread comes by between these calls keeps its number and its text until the
 * release. Holds nest, and model_acquire() takes one. A symbol may be kept beyond that only for as
 * long as the current model uses it.
 */
void symbols_hold(void);
void symbols_release(void);
/* How many there are, with those that wait to be freed. */
size_t symbols_count(void);

/* The rest is for the thread that interns. symbols.c explains how names are freed. */
#define MAX_SYMBOLS ((size_t)1 << 25)

/*
 * Once there are `most` symbols, symbol_intern() gives every new name of a kind the same stand-in,
 * and symbols_overflowed() is true until the next call. What was made meanwhile must be discarded.
 */
void symbols_set_limit(size_t most);
bool symbols_overflowed(void);

bool symbols_sweep_is_due(void);
/* Starts to free those that `used`, of symbol_end() flags, leaves out. Only when it is due. */
void symbols_sweep(const bool *used);
/* Goes on with that, as far as the holds allow. */
void symbols_free_swept(void);
bool symbols_are_being_freed(void);
/* Keeps a symbol that is being freed. */
void symbol_revive(symbol name);
