#include "authd/decide/routes.h"

#include <sys/param.h>

#include "authd/model/symbol_set.h"
#include "common/text.h"

/* A prefix has up to 255 bytes, and a letter's other case may take three times as many. */
#define LONGEST_SPELLING (3 * 255)

/* A shorter prefix never makes up for a method that a longer one lacks. */
static const struct route *route_for(const struct model *model, symbol prefix, const char *method)
{
    struct links routes = model_links(model, prefix, KIND_ROUTE);

    for (size_t i = 0; i < routes.count; i++) {
        const struct route *route = (const void *)routes.items[i].record;
        for (size_t j = 0; j < route->methods.count; j++)
            if (text_equal(route->methods.items[j], method))
                return route;
    }
    return NULL;
}

/*
 * Adds the longest prefix that the path has as it is spelled, and then those at least as long that
 * it has in another case. Returns whether there was one of the first kind.
 */
static bool add_prefixes(const struct model *model, const char *path, struct symbol_set *prefixes)
{
    CLEANUP(symbol_set_free) struct symbol_set in_any_case = {0};
    size_t whole = strlen(path);
    symbol exact = 0;

    for (size_t size = MIN(whole, LONGEST_SPELLING); size > 0 && !exact; size--) {
        if (size < whole && path[size] != '/' && path[size - 1] != '/')
            continue;

        CLEANUP(freep) char *spelled = xstrndup(path, size);
        CLEANUP(freep) char *folded = text_fold_unicode(spelled);
        struct links routes = model_links(model, symbol_find(KIND_FOLDED_PATH, folded), KIND_ROUTE);
        for (size_t i = 0; i < routes.count; i++) {
            symbol prefix = ((const struct route *)routes.items[i].record)->prefix;
            if (text_equal(symbol_text(prefix), spelled))
                exact = prefix;
            symbol_set_add(&in_any_case, prefix);
        }
    }
    if (exact)
        symbol_set_add(prefixes, exact);
    for (size_t i = 0; i < in_any_case.count; i++)
        symbol_set_add(prefixes, in_any_case.items[i]);
    return exact != 0;
}

static bool has_parent_segment(const char *path)
{
    CLEANUP(freep) char *closed = xasprintf("%s/", path);

    return strstr(closed, "/../") != NULL;
}

static int refuse(const char *method, const char *path, struct error *error)
{
    return error_set_reason(error, -EACCES, "no_route", "no route lists %.20s %.200s", method,
                            path);
}

int routes_match(const struct model *model, const char *method, const char *uri,
                 struct route_match *ret, struct error *error)
{
    CLEANUP(symbol_set_free) struct symbol_set prefixes = {0};
    CLEANUP(uri_path_free) struct uri_path path = {0};

    if (uri_read(uri, &path, error) < 0)
        return -EACCES;
    for (size_t i = 0; i < path.readings.count; i++) {
        const char *reading = path.readings.items[i];
        /* A path without a route is closed, and /unlisted/../docs must not open it. */
        if (!add_prefixes(model, reading, &prefixes) && (i == 0 || has_parent_segment(reading)))
            return refuse(method, reading, error);
    }
    for (size_t i = 0; i < prefixes.count; i++) {
        const struct route *route = route_for(model, prefixes.items[i], method);
        if (!route)
            return refuse(method, i == 0 ? path.readings.items[0] : symbol_text(prefixes.items[i]),
                          error);
        VECTOR_PUSH(&ret->routes, route);
    }
    return 0;
}

void route_match_free(struct route_match *match)
{
    free(match->routes.items);
}
