/*
 * An event as it is stored, exported and mirrored: one line of JSON,
 *
 *   {"id":7,"class":"change","previous":4,"time":"2031-01-01T00:00:00Z",...,"hash":"HEX"}
 *
 * IDs count all events. Each class is a chain of its own, so that one can be pruned without
 * another: `previous` is the ID before this one in the class, and `hash` is the SHA-256 of that
 * event's hash followed by this line up to the comma before "hash".
 */
#pragma once

#include "authd/audit/event.h"
#include "authd/base/secrets.h"

#define HASH_DIGITS DIGEST_LENGTH
/* So that no text can act on a terminal that shows the journal or an export. */
#define LINE_JSON JSON_ENSURE_ASCII

enum audit_class {
    CLASS_CHANGE,
    CLASS_ACCESS,  /* sign-ins, sessions and other successes that change no record */
    CLASS_REFUSAL, /* all that was denied or failed, except queries */
    CLASS_QUERY,
    CLASS_SERVICE, /* what services append */
    CLASS_COUNT,
};

/* A place in a chain. The start of every chain is the ID 0 with an empty hash. */
struct chain_link {
    int64_t id;
    char hash[HASH_DIGITS + 1];
};

struct line {
    int64_t id, previous;
    enum audit_class class;
    char time[sizeof("2031-01-01T00:00:00Z")];
    char hash[HASH_DIGITS + 1];
    struct bytes hashed;
};

const char *class_name(enum audit_class class);
/* The event as a JSON object that starts with its time. `count` is 0 unless it is a summary. */
char *line_body(const struct audit_event *event, int64_t count);
/* Appends the line that follows `head` in its chain, and moves `head` to it. */
void line_build(int64_t id, enum audit_class class, const char *body, struct chain_link *head,
                struct buffer *ret);
/* What line_build() was given for a parsed line. */
char *line_body_of(const struct line *line);
/* Reads the fixed members at both ends, and not what lies between them. */
bool line_parse(struct bytes text, struct line *ret);
bool line_follows(const struct line *line, const char *previous_hash);
