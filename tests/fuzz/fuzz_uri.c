/* Whatever a client puts in its URI, the path that routes are matched against is a plain one. */
#include <assert.h>
#include <stdio.h>

#include "authd/decide/uri.h"
#include "common/text.h"

static void check_plain(const char *path)
{
    CLEANUP(freep) char *closed = xasprintf("%s/", path);

    assert(path[0] == '/' && text_is_printable(path) && !strchr(path, '\\'));
    assert(!strstr(path, "//") && !strstr(closed, "/./") && !strstr(closed, "/../"));
}

/* Encoded again, the normal path reads as itself. */
static void check_stable(const char *normal)
{
    CLEANUP(buffer_free) struct buffer encoded = {0};
    CLEANUP(uri_path_free) struct uri_path again = {0};
    struct error error = {0};

    for (const char *next = normal; *next; next++)
        buffer_printf(&encoded, strchr("%?#", *next) ? "%%%02x" : "%c", *next);
    assert(uri_read(encoded.data, &again, &error) == 0);
    assert(text_equal(again.readings.items[0], normal));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(freep) char *uri = xstrndup((const char *)data, size);
    CLEANUP(uri_path_free) struct uri_path path = {0};
    struct error error = {0};

    if (uri_read(uri, &path, &error) < 0) {
        assert(error.message[0]);
        return 0;
    }

    const char *normal = path.readings.items[0];
    check_plain(normal);
    for (size_t i = 0; i < path.readings.count; i++)
        assert(path.readings.items[i][0] == '/' && text_is_printable(path.readings.items[i]));
    assert(!normal[1] || normal[strlen(normal) - 1] != '/');
    check_stable(normal);
    return 0;
}
