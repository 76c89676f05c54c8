/*
 * What a fleet keeps in etcd, below [fleet] prefix. All but the head are envelopes or their chunks.
 *
 *   log/REVISION             a change
 *   log/head                 the last change's revision and digest, which a controller swaps
 *   snapshot                 every record as of some revision
 *   parts/REVISION/SALT/N    a chunk of content too large to be inline, stored before its header
 *   charters/REVISION        a controller list: who they are from then on; never trimmed
 *   grants/REVISION/ID/HOST  a fleet key, for one host
 *   reports/HOST             how far a host has got
 *   mail/HOST/ID             that host's inbox: a request to it, or a reply
 */
#pragma once

#include "authd/fleet/format/envelope.h"

#define PATH_LOG "log/"
#define PATH_HEAD "log/head"
#define PATH_SNAPSHOT "snapshot"
#define PATH_CHUNKS "parts/"
#define PATH_CONTROLLER_LISTS "charters/"
#define PATH_GRANTS "grants/"
#define PATH_REPORTS "reports/"
#define PATH_INBOXES "mail/"

struct path {
    char text[256];
};

struct path path_format(const char *format, ...) PRINTF_LIKE(1, 2);
/* These sort by revision. */
struct path path_numbered(const char *folder, uint64_t revision);
/* The revision in such a path, or 0. */
uint64_t path_revision(const char *path, const char *folder);
struct path path_of_chunks(const struct envelope *envelope);
struct path path_of_grants(const struct key_id *id);
struct path path_of_report(const char *host);
struct path path_of_inbox(const char *host);
