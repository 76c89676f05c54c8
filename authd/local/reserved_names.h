/*
 * Names that a package may want later. Its script takes a user or group that already resolves as
 * its own, so whoever added `memcache` or `docker` first would get its files and its socket.
 */
#pragma once

#include <stdbool.h>

/* By the built-in list and [users] reserved_names. `name` is a valid name or a part of a path. */
bool name_is_reserved(const char *name);
