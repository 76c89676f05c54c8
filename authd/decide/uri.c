#include "authd/decide/uri.h"

#include <ctype.h>
#include <strings.h>

#include "common/text.h"

static int refuse(struct error *error, const char *complaint)
{
    return error_set_reason(error, -EINVAL, "invalid_uri", "the URI's path %s", complaint);
}

static int hex_value(char digit)
{
    return isdigit((unsigned char)digit) ? digit - '0' : tolower((unsigned char)digit) - 'a' + 10;
}

/* The characters in `kept` stay encoded. */
static int decode(const char *next, const char *end, const char *kept, char *ret,
                  struct error *error)
{
    while (next < end) {
        if (*next != '%') {
            *ret++ = *next++;
            continue;
        }
        if (end - next < 3 || !isxdigit((unsigned char)next[1]) ||
            !isxdigit((unsigned char)next[2]))
            return refuse(error, "has a '%' that two hex digits do not follow");

        char byte = (char)(hex_value(next[1]) * 16 + hex_value(next[2]));
        if (byte == '\0')
            return refuse(error, "has a NUL");
        if (strchr(kept, byte))
            ret = mempcpy(ret, next, 3);
        else
            *ret++ = byte;
        next += 3;
    }
    *ret = '\0';
    return 0;
}

static int check_decoded(const char *path, struct error *error)
{
    if (!text_is_printable(path))
        return refuse(error, "has a control character, or is not UTF-8");
    if (strchr(path, '\\'))
        return refuse(error, "has a backslash");
    if (strcasestr(path, "%2e") || strcasestr(path, "%2f") || strcasestr(path, "%5c"))
        return refuse(error, "has a dot or a slash that is encoded twice");
    /* A servlet container takes "..;" for "..", and ";" for an empty segment. */
    if (strstr(path, "/;") || strstr(path, "/.;") || strstr(path, "/..;"))
        return refuse(error, "has a parameter on a dot segment or an empty one");
    return 0;
}

/* Each step edits a path in place, and can only shorten it. */

static void decode_one(char *path, const char *encoded, char character)
{
    char *end = path;

    while (*path) {
        bool found = strncasecmp(path, encoded, strlen(encoded)) == 0;
        *end++ = (char)(found ? character : *path);
        path += found ? strlen(encoded) : 1;
    }
    *end = '\0';
}

static void decode_slashes(char *path)
{
    decode_one(path, "%2f", '/');
}

static void decode_dots(char *path)
{
    decode_one(path, "%2e", '.');
}

static void decode_semicolons(char *path)
{
    decode_one(path, "%3b", ';');
}

static void drop_parameters(char *path)
{
    char *end = path;

    while (*path)
        if (*path == ';')
            path += strcspn(path, "/");
        else
            *end++ = *path++;
    *end = '\0';
}

static void merge_slashes(char *path)
{
    char *end = path;

    for (; *path; path++)
        if (path[0] != '/' || path[1] != '/')
            *end++ = *path;
    *end = '\0';
}

/* As in RFC 3986, section 5.2.4. False if the path climbs above the root, which it then stays at.
 */
static bool resolve(char *path)
{
    char *start = path, *end = path;
    bool inside = true;

    while (*path == '/') {
        size_t size = strcspn(path + 1, "/");
        bool dots = size > 0 && size <= 2 && strspn(path + 1, ".") == size;

        if (!dots)
            end = (char *)memmove(end, path, size + 1) + size + 1;
        if (dots && size == 2) {
            inside &= end > start;
            end = memrchr(start, '/', (size_t)(end - start)) ?: start;
        }
        path += size + 1;
        if (dots && !*path)
            *end++ = '/';
    }
    *end = '\0';
    return inside;
}

static void resolve_dots(char *path)
{
    resolve(path);
}

static void drop_last_slash(char *path)
{
    size_t size = strlen(path);

    if (size > 1 && path[size - 1] == '/')
        path[size - 1] = '\0';
}

static void add_reading(struct uri_path *path, const char *reading)
{
    for (size_t i = 0; i < path->readings.count; i++)
        if (text_equal(path->readings.items[i], reading))
            return;
    VECTOR_PUSH(&path->readings, xstrdup(reading));
}

/*
 * The order matters as much as the choice. A proxy that resolves /docs/a%2fb/../drafts%2fx, and a
 * server that then decodes it, reach /docs/drafts/x; neither would alone.
 */
static int add_all_combinations(struct uri_path *path, struct error *error)
{
    static void (*const steps[])(char *) = {decode_slashes,  decode_dots,   decode_semicolons,
                                            drop_parameters, merge_slashes, resolve_dots,
                                            drop_last_slash};
    char next[URI_PATH_MAX_SIZE + 1];

    for (size_t i = 0; i < path->readings.count; i++) {
        for (size_t j = 0; j < ARRAY_SIZE(steps); j++) {
            text_copy(next, sizeof(next), path->readings.items[i]);
            steps[j](next);
            if (!text_equal(next, path->readings.items[i]))
                add_reading(path, next);
        }
        if (path->readings.count > URI_MAX_READINGS)
            return refuse(error, "can be read in too many ways");
    }
    return 0;
}

int uri_read(const char *uri, struct uri_path *ret, struct error *error)
{
    char path[URI_PATH_MAX_SIZE + 1];
    size_t size = strcspn(uri, "?");

    if (uri[0] != '/')
        return refuse(error, "does not start with '/'");
    if (size > URI_PATH_MAX_SIZE)
        return refuse(error, "is longer than the limit of 8,192 bytes");
    if (memchr(uri, '#', size))
        return refuse(error, "has a '#'");

    int r = decode(uri, uri + size, "", path, error);
    if (r >= 0)
        r = check_decoded(path, error);
    if (r < 0)
        return r;
    merge_slashes(path);
    if (!resolve(path))
        return refuse(error, "climbs above the root");
    drop_last_slash(path);
    add_reading(ret, path);

    r = decode(uri, uri + size, "/.;", path, error);
    if (r < 0)
        return r;
    add_reading(ret, path);
    return add_all_combinations(ret, error);
}

void uri_path_free(struct uri_path *path)
{
    for (size_t i = 0; i < path->readings.count; i++)
        free(path->readings.items[i]);
    free(path->readings.items);
    *path = (struct uri_path){0};
}
