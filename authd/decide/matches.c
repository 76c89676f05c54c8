#include "authd/decide/matches.h"

#include <string.h>

void matches_start(struct matches *matches, const char *permission)
{
    matches->permission = permission;
    matches->exact = symbol_find(KIND_PERMISSION, permission);
    matches->wildcard_count = 0;
}

/* A pattern that was never interned is in no role or rule. */
static void offer(struct matches *matches, size_t head_size, const char *middle, const char *tail)
{
    char pattern[PERMISSION_MAX_SIZE + sizeof("*:*")];
    char *end = stpcpy(stpcpy(mempcpy(pattern, matches->permission, head_size), middle), tail);
    symbol found = symbol_find_sized(KIND_PERMISSION, pattern, (size_t)(end - pattern));

    if (found)
        matches->wildcards[matches->wildcard_count++] = found;
}

static void find_wildcards(struct matches *matches)
{
    const char *colon_action = strchr(matches->permission, ':');
    size_t kind_size = (size_t)(colon_action - matches->permission);

    offer(matches, kind_size, "", ":*");
    for (size_t i = 0; i < kind_size; i++)
        if (matches->permission[i] == '/') {
            offer(matches, i + 1, "*", colon_action);
            offer(matches, i + 1, "*", ":*");
        }
    matches->with_named_kind = matches->wildcard_count;
    offer(matches, 0, "*", colon_action);
    matches->wildcards[matches->wildcard_count++] = SYMBOL_EVERY_PERMISSION;
}

static bool wildcard_matches(struct matches *matches, symbol wildcard, bool in_role)
{
    if (matches->wildcard_count == 0)
        find_wildcards(matches);

    size_t count = in_role && permission_is_reserved(matches->permission) ? matches->with_named_kind
                                                                          : matches->wildcard_count;
    return symbols_contain((struct symbols){matches->wildcards, count}, wildcard);
}

static symbol first_match(struct matches *matches, struct symbols patterns, bool in_role)
{
    for (size_t i = 0; matches->permission && i < patterns.count; i++) {
        symbol pattern = patterns.items[i];
        if (pattern == matches->exact ||
            (symbol_is_wildcard(pattern) && wildcard_matches(matches, pattern, in_role)))
            return pattern;
    }
    return 0;
}

symbol matches_in_rule(struct matches *matches, struct symbols patterns)
{
    return first_match(matches, patterns, false);
}

symbol matches_in_role(struct matches *matches, struct symbols patterns)
{
    return first_match(matches, patterns, true);
}
