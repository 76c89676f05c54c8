#include "authd/guard/patterns.h"

#include <stdio.h>
#include <string.h>

/* A kind or an action. It is a literal, or else a prefix (perhaps empty) and a star. */
struct part {
    const char *text;
    size_t size;
};

static struct part kind_of(const char *pattern)
{
    return (struct part){pattern, strcspn(pattern, ":")};
}

static struct part action_of(const char *pattern)
{
    const char *colon = strchr(pattern, ':');
    const char *action = colon ? colon + 1 : "*";

    return (struct part){action, strlen(action)};
}

static bool part_covers(struct part outer, struct part inner)
{
    if (outer.size > 0 && outer.text[outer.size - 1] == '*')
        return inner.size >= outer.size && memcmp(outer.text, inner.text, outer.size - 1) == 0;
    return inner.size == outer.size && memcmp(outer.text, inner.text, outer.size) == 0;
}

/* Two parts are nested or disjoint. */
static bool part_meet(struct part a, struct part b, struct part *ret)
{
    *ret = part_covers(a, b) ? b : a;
    return part_covers(a, *ret) && part_covers(b, *ret);
}

bool pattern_covers(const char *outer, const char *inner)
{
    return part_covers(kind_of(outer), kind_of(inner)) &&
           part_covers(action_of(outer), action_of(inner));
}

bool pattern_meet(const char *a, const char *b, char ret[static PATTERN_SIZE])
{
    struct part kind, action;

    if (!part_meet(kind_of(a), kind_of(b), &kind) ||
        !part_meet(action_of(a), action_of(b), &action))
        return false;
    snprintf(ret, PATTERN_SIZE, "%.*s:%s", (int)kind.size, kind.text, action.text);
    return true;
}
