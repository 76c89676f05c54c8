#include "authd/audit/line.h"

#include <inttypes.h>

#include "common/text.h"
#include "common/timestamp.h"

#define HASH_OPENING ",\"hash\":\""
#define HASH_CLOSING "\"}"
#define TRAILER_SIZE (sizeof(HASH_OPENING HASH_CLOSING) - 1 + HASH_DIGITS)
#define MAX_TEXT_SIZE 640
#define MAX_ID_DIGITS 18

static const char *const class_names[CLASS_COUNT] = {
    [CLASS_CHANGE] = "change", [CLASS_ACCESS] = "access",   [CLASS_REFUSAL] = "refusal",
    [CLASS_QUERY] = "query",   [CLASS_SERVICE] = "service",
};

static const char *const outcome_names[] = {
    [AUDIT_SUCCESS] = "success",
    [AUDIT_DENIED] = "denied",
    [AUDIT_FAILED] = "failed",
};

const char *class_name(enum audit_class class)
{
    return class_names[class];
}

static void add_name(struct buffer *body, const char *name)
{
    buffer_append(body, body->size > 0 ? ",\"" : "{\"", 2);
    buffer_append(body, name, strlen(name));
    buffer_append(body, "\":", 2);
}

/* A refused request chooses its own texts, and must not choose how much room they take. */
static void add_bounded(struct buffer *body, const char *name, const char *text)
{
    char cut[MAX_TEXT_SIZE + sizeof("...")];

    if (text && strnlen(text, MAX_TEXT_SIZE + 1) > MAX_TEXT_SIZE) {
        size_t size = MAX_TEXT_SIZE;

        while (size > MAX_TEXT_SIZE - 3 && (text[size] & 0xc0) == 0x80)
            size--;
        memcpy(cut, text, size);
        memcpy(cut + size, "...", sizeof("..."));
        text = cut;
    }
    if (!text || !*text)
        return;
    add_name(body, name);
    json_append_text(body, text, LINE_JSON);
}

static void add_number(struct buffer *body, const char *name, int64_t number)
{
    add_name(body, name);
    buffer_printf(body, "%" PRId64, number);
}

static void add_value(struct buffer *body, const char *name, const json_t *value)
{
    if (!value)
        return;
    add_name(body, name);
    if (json_append(body, value, LINE_JSON) < 0)
        abort();
}

char *line_body(const struct audit_event *event, int64_t count)
{
    struct buffer body = {0};
    char time[TIMESTAMP_SIZE];

    add_bounded(&body, "time", timestamp_format(timestamp_now(), time));
    add_bounded(&body, "actor", event->origin.actor);
    if (event->origin.uid >= 0)
        add_number(&body, "uid", event->origin.uid);
    add_bounded(&body, "login_user", event->origin.login_user);
    add_bounded(&body, "action", event->origin.action);
    add_bounded(&body, "permission", event->origin.permission);
    add_bounded(&body, "tenant", event->tenant);
    add_bounded(&body, "target", event->target);
    add_bounded(&body, "resource", event->resource);
    add_bounded(&body, "outcome", outcome_names[event->outcome]);
    add_bounded(&body, "reason", event->reason);
    add_bounded(&body, "source", event->origin.source);
    add_bounded(&body, "request_id", event->origin.request_id);
    if (count > 0)
        add_number(&body, "count", count);
    add_value(&body, "before", event->before);
    add_value(&body, "after", event->after);
    add_value(&body, "details", event->details);
    buffer_append(&body, "}", 1);
    return buffer_take(&body);
}

static void chain_hash(const char *previous, struct bytes hashed, char ret[static HASH_DIGITS + 1])
{
    CLEANUP(buffer_free) struct buffer input = {0};

    buffer_append(&input, previous, strlen(previous));
    buffer_append(&input, hashed.data, hashed.size);
    digest_of(buffer_bytes(&input), ret);
}

void line_build(int64_t id, enum audit_class class, const char *body, struct chain_link *head,
                struct buffer *ret)
{
    size_t start = ret->size;

    buffer_printf(ret, "{\"id\":%" PRId64 ",\"class\":\"%s\",\"previous\":%" PRId64 ",", id,
                  class_names[class], head->id);
    buffer_append(ret, body + 1, strlen(body) - 2);
    chain_hash(head->hash, (struct bytes){ret->data + start, ret->size - start}, head->hash);
    head->id = id;
    buffer_printf(ret, HASH_OPENING "%s" HASH_CLOSING, head->hash);
}

static bool skip(const char **next, const char *expected)
{
    const char *rest = text_after(*next, expected);

    if (rest)
        *next = rest;
    return rest != NULL;
}

static bool take_id(const char **next, int64_t *ret)
{
    size_t digits = strspn(*next, "0123456789");

    if (digits == 0 || digits > MAX_ID_DIGITS)
        return false;
    *ret = strtoll(*next, NULL, 10);
    *next += digits;
    return true;
}

static bool take_class(const char **next, enum audit_class *ret)
{
    for (*ret = 0; *ret < CLASS_COUNT; (*ret)++)
        if (skip(next, class_names[*ret]))
            return true;
    return false;
}

bool line_parse(struct bytes text, struct line *ret)
{
    char start[128] = "", trailer[TRAILER_SIZE + 1] = "";

    if (text.size < TRAILER_SIZE)
        return false;
    ret->hashed = (struct bytes){text.data, text.size - TRAILER_SIZE};
    memcpy(start, text.data,
           ret->hashed.size < sizeof(start) ? ret->hashed.size : sizeof(start) - 1);
    memcpy(trailer, (const char *)text.data + ret->hashed.size, TRAILER_SIZE);

    const char *next = start, *hash = trailer;
    if (!skip(&next, "{\"id\":") || !take_id(&next, &ret->id) || !skip(&next, ",\"class\":\"") ||
        !take_class(&next, &ret->class) || !skip(&next, "\",\"previous\":") ||
        !take_id(&next, &ret->previous) || !skip(&next, ",\"time\":\"") ||
        strspn(next, "0123456789-:TZ") != sizeof(ret->time) - 1)
        return false;
    if (!skip(&hash, HASH_OPENING) || strspn(hash, "0123456789abcdef") != HASH_DIGITS ||
        !text_equal(hash + HASH_DIGITS, HASH_CLOSING))
        return false;
    text_copy(ret->time, sizeof(ret->time), next);
    text_copy(ret->hash, sizeof(ret->hash), hash);
    return true;
}

char *line_body_of(const struct line *line)
{
    const char *end = (const char *)line->hashed.data + line->hashed.size;
    const char *start =
        memmem(line->hashed.data, line->hashed.size, "\"time\"", strlen("\"time\""));

    return xasprintf("{%.*s}", (int)(end - start), start);
}

bool line_follows(const struct line *line, const char *previous_hash)
{
    char expected[HASH_DIGITS + 1];

    chain_hash(previous_hash, line->hashed, expected);
    return text_equal(expected, line->hash);
}
