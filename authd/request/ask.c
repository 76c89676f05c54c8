/* A client's query: who may ask it, its verdict, and its trace in the audit log. */
#include <stdatomic.h>
#include <stdio.h>

#include "authd/decide/evaluate.h"
#include "authd/model/prefetch.h"
#include "authd/request/call.h"
#include "common/settings/audit.h"
#include "common/text.h"

#define ASK_PERMISSION "rbac/decision:query"

_Static_assert(2 * QUESTIONS_AT_ONCE <= PREFETCH_MAX_NAMES, "a question has two names");

static _Atomic uint64_t allowed_count, denied_count;

void call_prepare_questions(const struct call *call, struct question *questions, size_t count)
{
    struct symbol_lookup names[2 * QUESTIONS_AT_ONCE], *name = names;

    for (struct question *next = questions; next < questions + count; next++) {
        next->found_user = next->found_resource = 0;
        if (next->subject)
            *name++ = (struct symbol_lookup){KIND_USER, next->subject, .found = &next->found_user};
        if (next->resource)
            *name++ = (struct symbol_lookup){KIND_RESOURCE, next->resource,
                                             .found = &next->found_resource};
    }
    model_prefetch(call->model, names, (size_t)(name - names));
}

bool call_may_ask_about_others(struct call *call, const char *tenant_name)
{
    if (!call->may_ask_anywhere)
        call->may_ask_anywhere = call_may(call, ASK_PERMISSION, SYMBOL_DEFAULT_TENANT);
    if (call->may_ask_anywhere)
        return true;

    symbol tenant = tenant_named(call->model, tenant_name);
    return tenant && call_may(call, ASK_PERMISSION, tenant);
}

bool call_find_subject(struct call *call, const struct question *question, struct bearer *ret,
                       enum verdict *ret_denial)
{
    *ret = call->caller.bearer;
    ret->subject = call->caller.account;

    if (question->subject && question->token) {
        *ret_denial = VERDICT_INVALID_QUERY;
        return false;
    }
    if (question->token) {
        if (bearer_identify(call->model, question->token, call->now, ret) >= 0)
            return true;
        *ret = (struct bearer){0};
        *ret_denial = VERDICT_INVALID_TOKEN;
        return false;
    }
    if (!question->subject)
        return true;

    symbol named = question->found_user ?: subject_find(question->subject);
    if (named && named == call->caller.account)
        return true;
    *ret = (struct bearer){.subject = named};
    if (call_may_ask_about_others(call, question->tenant))
        return true;
    *ret_denial = VERDICT_MAY_NOT_ASK;
    return false;
}

/* Names are recorded as they are stored, so that no spelling hides an event from a filter. */
static void record_verdict(const struct call *call, const struct question *question, symbol subject,
                           enum verdict verdict)
{
    atomic_fetch_add_explicit(verdict_allows(verdict) ? &allowed_count : &denied_count, 1,
                              memory_order_relaxed);
    if (verdict_allows(verdict) && !audit_settings.allowed_queries)
        return;

    char name[SUBJECT_SIZE], role[sizeof("role:") + LABEL_MAX_SIZE];
    struct audit_event event = {
        .origin = call_origin(call),
        .outcome = verdict_allows(verdict) ? AUDIT_SUCCESS : AUDIT_DENIED,
        .tenant = symbol_text(tenant_named(call->model, question->tenant)) ?: question->tenant,
        .target = subject ? subject_format(subject, name) : question->subject,
        .resource = question->resource,
        .reason = verdict_reason(verdict),
    };

    event.origin.permission = question->permission;
    if (question->role) {
        snprintf(role, sizeof(role), "role:%s", question->role);
        text_fold(role);
        event.origin.permission = role;
    }
    audit_query(&event);
}

enum verdict call_ask(struct call *call, const struct question *question, struct query *ret_query,
                      struct evidence *evidence)
{
    enum verdict verdict = VERDICT_ERROR;
    struct bearer about;

    bool may_ask = call_find_subject(call, question, &about, &verdict);
    const struct query query = {about.subject,
                                question->permission,
                                question->role,
                                question->tenant,
                                question->resource,
                                call->now,
                                authentication_is_open(),
                                question->found_resource};
    if (may_ask)
        verdict = evaluate(call->model, &query, evidence);

    /* Anybody can get a name-only token, so it proves no reserved right. */
    if (verdict_allows(verdict) && about.name_only && query.permission &&
        permission_is_reserved(query.permission))
        verdict = VERDICT_NO_PERMISSION;
    if (verdict_allows(verdict) && about.session[0] && query.permission &&
        text_after(query.permission, "rbac/") && call_was_shown(call, &about))
        verdict = VERDICT_NO_PERMISSION;
    if (verdict != VERDICT_INVALID_QUERY)
        record_verdict(call, question, about.subject, verdict);
    if (ret_query)
        *ret_query = query;
    return verdict;
}

void ask_report(json_t *counters)
{
    json_object_set_new(counters, "queries_allowed", json_integer((json_int_t)allowed_count));
    json_object_set_new(counters, "queries_denied", json_integer((json_int_t)denied_count));
}
