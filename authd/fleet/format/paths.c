#include "authd/fleet/format/paths.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/text.h"

#define REVISION_DIGITS 19
#define TAG_SIZE 8

struct path path_format(const char *format, ...)
{
    struct path path;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(path.text, sizeof(path.text), format, arguments);
    va_end(arguments);
    return path;
}

struct path path_numbered(const char *folder, uint64_t revision)
{
    return path_format("%s%0*" PRIu64, folder, REVISION_DIGITS, revision);
}

uint64_t path_revision(const char *path, const char *folder)
{
    const char *digits = text_after(path, folder);

    if (!digits || strspn(digits, "0123456789") != REVISION_DIGITS || digits[REVISION_DIGITS])
        return 0;
    return strtoull(digits, NULL, 10);
}

/* The tag keeps apart what rival controllers store for one revision. */
static struct path tagged_folder(const char *folder, uint64_t revision, const uint8_t *tag)
{
    char digits[2 * TAG_SIZE + 1];

    text_hex(tag, TAG_SIZE, digits);
    return path_format("%s/%s/", path_numbered(folder, revision).text, digits);
}

struct path path_of_chunks(const struct envelope *envelope)
{
    return tagged_folder(PATH_CHUNKS, envelope->revision, envelope->salt);
}

struct path path_of_grants(const struct key_id *id)
{
    return tagged_folder(PATH_GRANTS, id->since, id->fingerprint);
}

struct path path_of_report(const char *host)
{
    return path_format(PATH_REPORTS "%s", host);
}

struct path path_of_inbox(const char *host)
{
    return path_format(PATH_INBOXES "%s/", host);
}
