/* Reading, appending to and verifying the audit log. */
#include "authd/api/system/operations.h"
#include "authd/audit/flood.h"
#include "authd/audit/recorder.h"
#include "authd/audit/search.h"
#include "authd/audit/verify.h"
#include "authd/request/call.h"
#include "common/text.h"
#include "common/timestamp.h"

#define READ_PERMISSION "rbac/audit:read"
#define DEFAULT_LIMIT 1000
#define MAX_LIMIT 10000
#define MAX_WAIT_SECONDS 30
#define MAX_FILTER_SIZE 1024
#define MAX_ACTION_SIZE 128
#define MAX_DETAILS_SIZE 4096
#define MAX_DETAILS_DEPTH 16
#define MAX_ANCHORS 64

static const char *const filters[] = {
    "class",  "actor",    "uid",     "action", "permission", "tenant",
    "target", "resource", "outcome", "reason", "source",     "request_id",
};

/* What concerned a tenant that is gone is for those who may read in every tenant. */
static symbol tenant_to_ask_in(const struct call *call, const json_t *event)
{
    const char *name = json_text(event, "tenant");
    symbol tenant = name ? symbol_find(KIND_TENANT, name) : SYMBOL_DEFAULT_TENANT;
    if (tenant == SYMBOL_DEFAULT_TENANT)
        return tenant;

    const struct tenant *record = tenant ? model_get(call->model, tenant) : NULL;
    char created[TIMESTAMP_SIZE];
    if (!record ||
        strcmp(json_text(event, "time") ?: "", timestamp_format(record->created, created)) < 0)
        return SYMBOL_EVERY_TENANT;
    return tenant;
}

static bool may_see(const json_t *event, void *context)
{
    const struct call *call = context;

    return call->caller.root || call_may(call, READ_PERMISSION, tenant_to_ask_in(call, event));
}

/* Each is compared with every event that is scanned. */
static int check_filter_sizes(struct call *call)
{
    const char *name;
    json_t *value;

    json_object_foreach (call->arguments, name, value)
        if (json_string_length(value) > MAX_FILTER_SIZE)
            return error_set(&call->error, -EINVAL, "'%s' is longer than the limit of %d bytes",
                             name, MAX_FILTER_SIZE);
    return 0;
}

/* "2h" and "2h ago" count back from now. */
static int parse_moment(struct call *call, const char *name, const char *text, int64_t *ret)
{
    if (!text)
        return 0;

    size_t size = strlen(text);
    CLEANUP(freep)
    char *span = xstrndup(text, size > 4 && text_equal(text + size - 4, " ago") ? size - 4 : size);
    int64_t seconds;

    if (timestamp_parse(text, ret, &call->error) >= 0)
        return 0;
    if (duration_parse(span, &seconds, &(struct error){0}) >= 0) {
        *ret = seconds < call->now ? call->now - seconds : 1;
        return 0;
    }
    error_prefix(&call->error, "'%s' takes an age such as 2h, or a time: ", name);
    return -EINVAL;
}

static int check_choice(struct call *call, const char *name, const char *choices)
{
    const char *value = json_text(call->arguments, name);
    CLEANUP(freep) char *padded = xasprintf(" %s,", choices);
    CLEANUP(freep) char *wanted = xasprintf(" %s,", value ?: "");

    if (!value || (!strchr(value, ',') && strstr(padded, wanted)))
        return 0;
    return error_set(&call->error, -EINVAL, "'%s' must be one of %s, not '%.100s'", name, choices,
                     value);
}

static int read_search(struct call *call, struct search *search, int64_t *wait)
{
    const char *since = NULL, *until = NULL, *order = NULL;
    int64_t limit = DEFAULT_LIMIT;
    struct argument wanted[ARRAY_SIZE(filters) + 8] = {
        OPTIONAL("search", &search->text),
        OPTIONAL("since", &since),
        OPTIONAL("until", &until),
        OPTIONAL("after", &search->after),
        OPTIONAL("order", &order),
        OPTIONAL("limit", &limit),
        OPTIONAL("wait", wait),
    };

    for (size_t i = 0; i < ARRAY_SIZE(filters); i++) {
        search->terms[i].name = filters[i];
        wanted[7 + i] = OPTIONAL(filters[i], &search->terms[i].value);
    }

    int r = call_unpack(call, wanted);
    if (r >= 0)
        r = check_filter_sizes(call);
    if (r >= 0)
        r = check_choice(call, "class", "change, access, refusal, query, service");
    if (r >= 0)
        r = check_choice(call, "outcome", "success, denied, failed");
    if (r >= 0)
        r = check_choice(call, "order", "oldest, newest");
    if (r >= 0)
        r = parse_moment(call, "since", since, &search->since);
    if (r >= 0)
        r = parse_moment(call, "until", until, &search->until);
    if (r < 0)
        return r;
    if (limit < 1 || limit > MAX_LIMIT)
        return error_set(&call->error, -EINVAL, "'limit' must be from 1 to %d", MAX_LIMIT);
    if (*wait < 0 || *wait > MAX_WAIT_SECONDS)
        return error_set(&call->error, -EINVAL, "'wait' must be from 0 to %d seconds",
                         MAX_WAIT_SECONDS);
    if (search->after < 0)
        return error_set(&call->error, -EINVAL, "'after' must be an event's ID");
    search->limit = (size_t)limit;
    search->newest_first = text_equal(order, "newest");
    return 0;
}

int handle_audit_list(struct call *call)
{
    struct search search = {.may_see = may_see, .context = call};
    struct search_page page;
    int64_t wait = 0;

    int r = read_search(call, &search, &wait);
    if (r < 0)
        return r;

    /* A follower does not flush: it would turn each event of a flood into a summary of its own. */
    if (wait > 0) {
        audit_wait(search.after, wait * 1000);
        call_refresh(call);
    } else {
        audit_flush();
    }
    r = audit_search(&search, &page);
    if (r < 0)
        return store_explain(r, &call->error);
    json_object_set_new(call->result, "items", page.items);
    if (page.next)
        json_object_set_new(call->result, "next", json_sprintf("%lld", (long long)page.next));
    json_object_set_new(call->result, "last_id", json_integer(page.last_id));
    return 0;
}

static bool nests_within(json_t *value, int depth)
{
    const char *name;
    json_t *member;
    size_t index;

    if (depth == 0)
        return !json_is_object(value) && !json_is_array(value);
    json_object_foreach (value, name, member)
        if (!nests_within(member, depth - 1))
            return false;
    json_array_foreach (value, index, member)
        if (!nests_within(member, depth - 1))
            return false;
    return true;
}

static int check_appended(struct call *call, const char *action, json_t *details)
{
    if (!*action || strlen(action) > MAX_ACTION_SIZE || !text_is_printable(action))
        return error_set(&call->error, -EINVAL, "'action' must be 1 to %d bytes of printable text",
                         MAX_ACTION_SIZE);
    if (details && !json_is_object(details))
        return error_set(&call->error, -EINVAL, "'details' must be an object, not %s",
                         json_type_words(details));
    if (details && (!nests_within(details, MAX_DETAILS_DEPTH) ||
                    json_dumpb(details, NULL, 0, JSON_COMPACT) > MAX_DETAILS_SIZE))
        return error_set(&call->error, -E2BIG,
                         "'details' is past the limit of %d bytes or %d levels", MAX_DETAILS_SIZE,
                         MAX_DETAILS_DEPTH);
    return check_choice(call, "outcome", "success, denied, failed");
}

/* The actor, the uid, the time and the class are ours to state, so no event passes for our own. */
int handle_audit_append(struct call *call)
{
    struct audit_event event = {.origin = call_origin(call)};
    const char *outcome = "success";
    json_t *details = NULL;
    bool dry_run = false;
    symbol tenant;

    event.origin.permission = NULL;
    int r = call_arguments(
        call, REQUIRED("action", &event.origin.action), OPTIONAL("outcome", &outcome),
        OPTIONAL("tenant", &event.tenant), OPTIONAL("permission", &event.origin.permission),
        OPTIONAL("target", &event.target), OPTIONAL("resource", &event.resource),
        OPTIONAL("reason", &event.reason), OPTIONAL("source", &event.origin.source),
        OPTIONAL("details", &details), OPTIONAL("dry_run", &dry_run));
    if (r >= 0)
        r = check_appended(call, event.origin.action, details);
    if (r >= 0)
        r = find_tenant(call->model, event.tenant, &tenant, &call->error);
    if (r < 0 || dry_run)
        return r;
    if (!flood_take(CLASS_SERVICE, event.origin.uid)) {
        error_format(&call->error, "rate_limited",
                     "more events than the limits [audit] flood_burst and flood_rate allow");
        call->error.retry_after = 1;
        return -EAGAIN;
    }

    struct audit_batch *batch = NULL;
    event.tenant = symbol_text(tenant);
    event.details = details;
    event.outcome = text_equal(outcome, "success")  ? AUDIT_SUCCESS
                    : text_equal(outcome, "denied") ? AUDIT_DENIED
                                                    : AUDIT_FAILED;
    audit_batch_add_as(&batch, CLASS_SERVICE, &event);
    int64_t id = audit_batch_commit(batch);
    audit_batch_free(batch);
    if (id < 0)
        return store_explain((int)id, &call->error);
    json_object_set_new(call->result, "id", json_integer(id));
    call->status = 201;
    return 0;
}

int handle_audit_verify(struct call *call)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct chain_link anchors[MAX_ANCHORS];
    const char *listed = "";
    size_t count = 0;

    int r = call_arguments(call, OPTIONAL("anchors", &listed));
    if (r < 0)
        return r;

    CLEANUP(freep) char *copy = xstrdup(listed);
    char *rest;
    for (char *word = strtok_r(copy, ", ", &rest); word; word = strtok_r(NULL, ", ", &rest)) {
        if (count == MAX_ANCHORS)
            return error_set(&call->error, -E2BIG, "more than the limit of %d anchors",
                             MAX_ANCHORS);
        r = anchor_parse(word, &anchors[count++], &call->error);
        if (r < 0)
            return r;
    }

    audit_flush();
    r = store_read(&txn);
    if (r >= 0)
        r = audit_verify(txn, anchors, count, call->result);
    return r < 0 ? store_explain(r, &call->error) : 0;
}
