/* What the handlers of records share. */
#pragma once

#include "authd/request/call.h"

/* A record for the API. `detailed` adds what is too costly for a row of a list. */
json_t *record_view(const struct model *model, const struct record *record, bool detailed);
/* The record of the operation's kind that the arguments `name` (or `id`) and `tenant` address. */
int find_addressed(struct call *call, const struct model *model, const struct record **ret);
/* The user, service or group that a subject's text names. */
int find_subject(const struct model *model, const char *text, symbol *ret, struct error *error);
/* Answers with a record as a write left it. */
void answer_with_record(struct call *call, const struct write *write, symbol key);

/* Puts an assignment that is made by hand. `tenant` may be NULL. */
int assign_role(struct write *write, symbol subject, const json_t *role, const json_t *tenant,
                struct error *error);
void set_membership(struct write *write, const struct user *user, symbol group, bool member);

struct page_request {
    int64_t limit;
    const char *after;
};

typedef bool row_filter(const struct record *record, void *context);
typedef json_t *row_view(const struct call *call, const struct record *record, void *context);

int page_request_check(struct page_request *page, struct error *error);
/* Sets the result's `items`, in the order of their keys, and `next` if more follow. */
void reply_with_page(struct call *call, enum kind kind, struct page_request page,
                     row_filter *filter, row_view *view, void *context);
