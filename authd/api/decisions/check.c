/* Permission queries over the HTTP API, and a subject's roles for librbac. */
#include "authd/api/decisions/operations.h"
#include "authd/decide/evaluate.h"
#include "authd/decide/explain.h"
#include "authd/request/call.h"
#include "lib/wire.h"

static int read_question(struct call *call, struct question *ret, bool *ret_explain)
{
    *ret = (struct question){0};
    return call_arguments(call, OPTIONAL("subject", &ret->subject), OPTIONAL("token", &ret->token),
                          OPTIONAL("permission", &ret->permission), OPTIONAL("role", &ret->role),
                          OPTIONAL("tenant", &ret->tenant), OPTIONAL("resource", &ret->resource),
                          OPTIONAL("explain", ret_explain));
}

/* The failure for a verdict that says that nothing was evaluated, or else 0. */
static int refuse_unevaluated(struct call *call, enum verdict verdict, const struct query *query)
{
    const char *reason = verdict_reason(verdict);

    call->audited = true;
    if (verdict == VERDICT_INVALID_TOKEN)
        return error_set_reason(&call->error, -ENOKEY, reason,
                                "the token is unknown, expired or revoked");
    if (verdict == VERDICT_MAY_NOT_ASK)
        return error_set_reason(&call->error, -EACCES, reason,
                                "%s may not ask about others: that takes rbac/decision:query%s",
                                call->caller.name,
                                call->caller.shown_token ? ", and " SHOWN_TOKEN_RULE : "");
    if (verdict != VERDICT_INVALID_QUERY)
        return 0;
    if (!query || query_check(query, &call->error) >= 0)
        error_format(&call->error, NULL, "give either a subject or a token");
    call->error.reason = reason;
    return -EINVAL;
}

static void describe(json_t *result, enum verdict verdict)
{
    json_object_set_new_nocheck(result, "allow", json_boolean(verdict_allows(verdict)));
    json_object_set_new_nocheck(result, "reason", json_string_nocheck(verdict_reason(verdict)));
}

/* A deny on everyone would tell any user a foreign tenant's rules, reasons and resources. */
static json_t *explain_to_caller(struct call *call, const struct query *query, enum verdict verdict,
                                 const struct evidence *evidence)
{
    if (verdict == VERDICT_DENIED_BY_RULE && evidence->rule->subject == SYMBOL_EVERYONE &&
        evidence->holdings.roles.count == 0 &&
        tenant_named(call->model, query->tenant) != SYMBOL_DEFAULT_TENANT &&
        !call_may_ask_about_others(call, query->tenant))
        return json_pack("[s]",
                         "A deny rule covers that. Only the tenant's members are told which.");
    /* The policy allows it, so it is the token that does not. */
    if (verdict == VERDICT_NO_PERMISSION && verdict_allows(evaluate(call->model, query, NULL)))
        return json_pack("[s]",
                         "The token does not carry that right: one that was given for a name "
                         "alone carries no reserved right, and " SHOWN_TOKEN_RULE ".");
    return explain_verdict(call->model, query, verdict, evidence);
}

static int answer(struct call *call, struct question *question, bool explain, json_t *result)
{
    CLEANUP(evidence_free) struct evidence evidence = {0};
    struct query query;

    call_prepare_questions(call, question, 1);
    enum verdict verdict = call_ask(call, question, &query, explain ? &evidence : NULL);
    describe(result, verdict);

    int r = refuse_unevaluated(call, verdict, &query);
    if (r >= 0 && explain)
        json_object_set_new(result, "explanation",
                            explain_to_caller(call, &query, verdict, &evidence));
    return r;
}

int handle_check(struct call *call)
{
    struct question question;
    bool explain = false;

    int r = read_question(call, &question, &explain);
    return r < 0 ? r : answer(call, &question, explain, call->result);
}

static int answer_item(struct call *call, json_t *item, json_t *result)
{
    struct question question;
    bool explain = false;

    if (!json_is_object(item))
        return error_set(&call->error, -EINVAL, "expected a query as a mapping, not %s",
                         json_type_words(item));

    json_t *whole = call->arguments;
    call->arguments = item;
    int r = read_question(call, &question, &explain);
    call->arguments = whole;

    /* A query that cannot be evaluated is denied, and does not spoil the others. */
    if (r >= 0 && answer(call, &question, explain, result) < 0)
        json_set_text(result, "detail", call->error.message);
    return r;
}

int handle_checks(struct call *call)
{
    json_auto_t *results = json_array();
    json_t *queries = NULL, *item;
    size_t i;

    int r = call_arguments(call, REQUIRED("queries", &queries));
    if (r < 0)
        return r;
    if (!json_is_array(queries))
        return error_set(&call->error, -EINVAL, "queries: expected a list, not %s",
                         json_type_words(queries));
    if (json_array_size(queries) > WIRE_MAX_QUERIES)
        return error_set(&call->error, -E2BIG, "a batch is limited to %d queries",
                         WIRE_MAX_QUERIES);

    json_array_foreach (queries, i, item) {
        json_t *result = json_object();
        json_array_append_new(results, result);
        r = answer_item(call, item, result);
        if (r < 0) {
            error_prefix(&call->error, "query %zu: ", i + 1);
            error_locate(&call->error, "/queries/%zu", i);
            return r;
        }
    }
    json_object_set(call->result, "results", results);
    return 0;
}

int handle_subject_roles(struct call *call)
{
    CLEANUP(holdings_free) struct holdings holdings = {0};
    struct question question = {0};
    enum verdict denial = VERDICT_ERROR;
    struct bearer about;

    int r =
        call_arguments(call, OPTIONAL("subject", &question.subject),
                       OPTIONAL("token", &question.token), OPTIONAL("tenant", &question.tenant));
    if (r >= 0 && !call_find_subject(call, &question, &about, &denial))
        r = refuse_unevaluated(call, denial, NULL);
    call->audited = false;
    if (r < 0)
        return r;

    symbol tenant = tenant_named(call->model, question.tenant);
    if (!tenant)
        return error_set_reason(&call->error, -ENOENT, "unknown_tenant", "there is no such tenant");

    if (account_is_usable(call->model, about.subject, call->now, &denial))
        holdings_collect(&holdings, call->model, about.subject, tenant, call->now, 0);
    else if (denial == VERDICT_UNKNOWN_SUBJECT)
        return error_set_reason(&call->error, -ENOENT, verdict_reason(denial),
                                "there is no such user or service");

    json_t *roles = json_array();
    for (size_t i = 0; i < holdings.roles.count; i++)
        json_array_append_new(roles, json_string(symbol_text(holdings.roles.items[i].name)));
    json_object_set_new(call->result, "role", roles);
    return 0;
}
