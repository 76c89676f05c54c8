/* Every user and service that a query would allow, in order of name. */
#include "authd/api/decisions/operations.h"
#include "authd/decide/evaluate.h"
#include "authd/request/call.h"

#define DEFAULT_PAGE 1000
#define LARGEST_PAGE 10000

struct allowed {
    char subject[SUBJECT_SIZE];
    enum verdict verdict;
};

/* The first `wanted` names after `after`, in memory that does not grow with the directory. */
struct page {
    const char *after;
    size_t wanted;
    bool full; /* the first `wanted` items are sorted, and nothing after them matters */
    VECTOR(struct allowed) found;
};

static int compare_allowed(const void *a, const void *b)
{
    return strcmp(((const struct allowed *)a)->subject, ((const struct allowed *)b)->subject);
}

static void page_trim(struct page *page)
{
    if (page->found.count > 0)
        qsort(page->found.items, page->found.count, sizeof(struct allowed), compare_allowed);
    page->full = page->found.count >= page->wanted;
    if (page->full)
        page->found.count = page->wanted;
}

static void page_fill(struct page *page, const struct model *model, enum kind kind,
                      struct query query)
{
    MODEL_EACH (model, kind, struct record, account) {
        struct allowed next;

        subject_format(account->key, next.subject);
        if (strcmp(next.subject, page->after) <= 0 ||
            (page->full && compare_allowed(&next, &page->found.items[page->wanted - 1]) > 0))
            continue;
        query.subject = account->key;
        next.verdict = evaluate(model, &query, NULL);
        if (verdict_allows(next.verdict))
            VECTOR_PUSH(&page->found, next);
        if (page->found.count == 2 * page->wanted)
            page_trim(page);
    }
    page_trim(page);
}

int handle_who_can(struct call *call)
{
    struct query query = {.now = call->now, .open_mode = authentication_is_open()};
    struct page page = {.after = ""};
    int64_t limit = DEFAULT_PAGE;
    symbol tenant;

    int r = call_arguments(call, OPTIONAL("permission", &query.permission),
                           OPTIONAL("role", &query.role), OPTIONAL("tenant", &query.tenant),
                           OPTIONAL("resource", &query.resource), OPTIONAL("limit", &limit),
                           OPTIONAL("after", &page.after));
    if (r >= 0)
        r = query_check(&query, &call->error);
    if (r >= 0)
        r = find_tenant(call->model, query.tenant, &tenant, &call->error);
    if (r < 0)
        return r;
    if (limit < 1 || limit > LARGEST_PAGE)
        return error_set(&call->error, -EINVAL, "limit must be from 1 to 10,000");

    page.wanted = (size_t)limit + 1;
    page_fill(&page, call->model, KIND_USER, query);
    page_fill(&page, call->model, KIND_SERVICE, query);

    json_t *items = json_array();
    json_object_set_new(call->result, "items", items);
    for (size_t i = 0; i < page.found.count && i < (size_t)limit; i++)
        json_array_append_new(items,
                              json_pack("{s:s, s:s}", "subject", page.found.items[i].subject,
                                        "reason", verdict_reason(page.found.items[i].verdict)));
    if (page.full)
        json_set_text(call->result, "next", page.found.items[limit - 1].subject);
    free(page.found.items);
    return 0;
}
