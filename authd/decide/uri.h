/*
 * The path of a request that a proxy asks about. The server behind the proxy gets the URI as it
 * was sent, and servers differ in how they read one, so a path has several readings.
 */
#pragma once

#include "common/error.h"
#include "common/memory.h"

#define URI_PATH_MAX_SIZE 8192
#define URI_MAX_READINGS 128

/*
 * The first reading is the normal one: decoded, without dot segments and empty segments, and so
 * without a last slash. The others are what comes of doing any of these steps in any order:
 * decoding a slash, a dot or a semicolon; dropping ;parameters; merging slashes; resolving dot
 * segments; and dropping a last slash. An ordinary path has no other. Starts zeroed.
 */
struct uri_path {
    VECTOR(char *) readings;
};

/* Refuses what has no safe reading. The query is ignored. */
int uri_read(const char *uri, struct uri_path *ret, struct error *error);
void uri_path_free(struct uri_path *path);
