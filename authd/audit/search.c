#include "authd/audit/search.h"

#include <inttypes.h>
#include <stdio.h>

#include "authd/audit/chain.h"
#include "common/text.h"
#include "common/timestamp.h"

/* These keep a view short and a reply small, whatever the log holds. */
#define MAX_SCANNED 200000
#define MAX_PAGE_SIZE ((size_t)8 * 1024 * 1024)

struct scan {
    const struct search *search;
    struct search_page *page;
    char since[TIMESTAMP_SIZE], until[TIMESTAMP_SIZE];
    struct buffer text; /* search->text as the stored JSON spells it */
    size_t scanned, page_size;
};

/* A user is written with or without "user:". */
static const char *plain_name(const char *text)
{
    return text_after(text, "user:") ?: text;
}

static bool text_matches(const char *text, const char *wanted)
{
    size_t size = strlen(wanted);

    if (size > 0 && wanted[size - 1] == '*')
        return strncmp(text, wanted, size - 1) == 0;
    return strcmp(text, wanted) == 0;
}

/* An assignment, "assignment:SUBJECT ROLE TENANT", concerns its subject too. */
static bool is_assignment_of(const char *target, const char *subject)
{
    const char *key = text_after(target, "assignment:");

    return key && (text_after(key, plain_name(subject)) ?: "")[0] == ' ';
}

static bool member_matches(const json_t *member, const struct search_term *term)
{
    const char *text = json_string_value(member);
    char number[24];

    if (json_is_integer(member)) {
        snprintf(number, sizeof(number), "%" PRId64, (int64_t)json_integer_value(member));
        text = number;
    }
    if (!text)
        return false;
    if (text_matches(text, term->value))
        return true;
    if (text_equal(term->name, "action"))
        return (text_after(text, term->value) ?: "")[0] == '.';
    if (text_equal(term->name, "target") && is_assignment_of(text, term->value))
        return true;
    return (text_equal(term->name, "target") || text_equal(term->name, "actor")) &&
           text_equal(plain_name(text), plain_name(term->value));
}

/* What a person did through sudo is found under their name too. */
static bool term_matches(const json_t *event, const struct search_term *term)
{
    return member_matches(json_object_get(event, term->name), term) ||
           (text_equal(term->name, "actor") &&
            member_matches(json_object_get(event, "login_user"), term));
}

/* Rules most lines out before they are parsed. */
static bool could_match(const struct scan *scan, struct bytes text)
{
    for (const struct search_term *term = scan->search->terms; term->name; term++) {
        const char *value = plain_name(term->value ?: "");
        size_t literal = strspn(value, "abcdefghijklmnopqrstuvwxyz0123456789-_.:/");

        if (!memmem(text.data, text.size, value, literal))
            return false;
    }
    return scan->text.size == 0 || memmem(text.data, text.size, scan->text.data, scan->text.size);
}

static json_t *matching_event(const struct scan *scan, int64_t id, struct bytes text)
{
    const struct search *search = scan->search;
    struct line line;
    bool framed = line_parse(text, &line);

    if (framed && (strcmp(line.time, scan->since) < 0 ||
                   (search->until && strcmp(line.time, scan->until) >= 0)))
        return NULL;
    if (!could_match(scan, text))
        return NULL;

    json_auto_t *event = framed ? json_loadb(text.data, text.size, 0, NULL) : NULL;
    if (!event)
        event = json_pack("{sIssss}", "id", (json_int_t)id, "action", "audit.damaged", "reason",
                          "this event cannot be read; run: rbacctl audit verify");
    for (const struct search_term *term = search->terms; term->name; term++)
        if (term->value && !term_matches(event, term))
            return NULL;
    return search->may_see(event, search->context) ? TAKE(event) : NULL;
}

static int visit(int64_t id, struct bytes text, void *context)
{
    struct scan *scan = context;
    json_t *items = scan->page->items;

    if (json_array_size(items) == scan->search->limit || scan->page_size >= MAX_PAGE_SIZE ||
        scan->scanned++ == MAX_SCANNED)
        return 1;

    json_t *event = matching_event(scan, id, text);
    if (event) {
        json_array_append_new(items, event);
        scan->page_size += text.size;
    }
    scan->page->next = id;
    return 0;
}

static void spell_as_stored(const char *text, struct buffer *ret)
{
    CLEANUP(buffer_free) struct buffer quoted = {0};

    if (text)
        json_append_text(&quoted, text, LINE_JSON);
    if (quoted.size > 2)
        buffer_append(ret, quoted.data + 1, quoted.size - 2);
}

int audit_search(const struct search *search, struct search_page *ret)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    json_auto_t *items = json_array();
    struct search_page page = {.items = items};
    struct scan scan = {.search = search, .page = &page};
    struct chains chains;

    int r = store_read(&txn);
    if (r >= 0)
        r = chains_load(txn, &chains);
    if (r < 0)
        return r;
    if (search->since)
        timestamp_format(search->since, scan.since);
    if (search->until)
        timestamp_format(search->until, scan.until);
    if (search->text)
        spell_as_stored(search->text, &scan.text);

    int64_t after = search->after <= chains.last_id ? search->after : chains.last_id + 1;
    int64_t first = !search->newest_first ? after + 1 : after ? after - 1 : chains.last_id;
    r = chain_scan(txn, first, search->newest_first, visit, &scan);
    buffer_free(&scan.text);
    if (r < 0)
        return r;
    *ret = (struct search_page){TAKE(items), r > 0 ? page.next : 0, chains.last_id};
    return 0;
}
