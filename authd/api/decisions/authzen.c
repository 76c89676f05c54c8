/* OpenID AuthZEN 1.0. Members that mean nothing to us are ignored, as it demands. */
#include "authd/api/decisions/operations.h"
#include "authd/decide/evaluate.h"
#include "authd/request/call.h"
#include "common/text.h"
#include "lib/wire.h"

/* A batch uses the request's own members once for each of its items. */
#define MAX_TEXT_SIZE 1024

enum semantic {
    EXECUTE_ALL,
    DENY_ON_FIRST_DENY,
    PERMIT_ON_FIRST_PERMIT
};

/* One evaluation: its own members, or else the request's. */
struct evaluation {
    const json_t *own, *defaults;
    struct error *error;
};

static int read_member(const struct evaluation *evaluation, const char *entity, const char *name,
                       bool required, const char **ret)
{
    const json_t *object = json_object_get(evaluation->own, entity);
    if (!object || json_is_null(object))
        object = json_object_get(evaluation->defaults, entity);

    const json_t *value = json_object_get(object, name);
    struct error *error = evaluation->error;
    if (object && !json_is_null(object) && !json_is_object(object)) {
        error_format(error, NULL, "%s: expected a mapping, not %s", entity,
                     json_type_words(object));
        error_locate(error, "/%s", entity);
        return -EINVAL;
    }
    if (json_string_length(value) > MAX_TEXT_SIZE) {
        error_format(error, NULL, "%s.%s is longer than the limit of %d bytes", entity, name,
                     MAX_TEXT_SIZE);
        error_locate(error, "/%s/%s", entity, name);
        return -EINVAL;
    }
    *ret = json_string_value(value);
    if (*ret || (!required && (!value || json_is_null(value))))
        return 0;

    if (value)
        error_format(error, NULL, "%s.%s: expected text, not %s", entity, name,
                     json_type_words(value));
    else
        error_format(error, NULL, "%s.%s is missing", entity, name);
    error_locate(error, "/%s/%s", entity, name);
    return -EINVAL;
}

static int read_subject(const struct model *model, const struct evaluation *evaluation, char **ret)
{
    const char *type, *id;

    int r = read_member(evaluation, "subject", "type", true, &type);
    if (r >= 0)
        r = read_member(evaluation, "subject", "id", true, &id);
    if (r < 0)
        return r;
    if (!text_equal(type, "user") && !text_equal(type, "service"))
        return error_set(evaluation->error, -EINVAL,
                         "subject.type must be user or service, not '%.100s'", type);

    CLEANUP(freep) char *email = xstrdup(id);
    text_fold(email);
    const struct user *user =
        text_equal(type, "user") ? model_find_by(model, KIND_EMAIL, email) : NULL;
    *ret = xasprintf("%s:%s", type, user ? symbol_text(user->name) : id);
    return 0;
}

static int decide(struct call *call, const struct evaluation *evaluation, enum verdict *ret)
{
    CLEANUP(freep) char *subject = NULL;
    const char *action, *type, *id, *tenant;

    int r = read_subject(call->model, evaluation, &subject);
    if (r >= 0)
        r = read_member(evaluation, "action", "name", true, &action);
    if (r >= 0)
        r = read_member(evaluation, "resource", "type", true, &type);
    if (r >= 0)
        r = read_member(evaluation, "resource", "id", true, &id);
    if (r >= 0)
        r = read_member(evaluation, "context", "tenant", false, &tenant);
    if (r < 0)
        return r;

    CLEANUP(freep) char *permission = xasprintf("%s:%s", type, action);
    CLEANUP(freep) char *resource = xasprintf("%s/%s", type, id);
    r = query_check(&(struct query){.permission = permission, .resource = resource},
                    evaluation->error);
    if (r < 0)
        return r;

    const struct question question = {subject, .permission = permission, .tenant = tenant,
                                      .resource = resource};
    *ret = call_ask(call, &question, NULL, NULL);
    if (*ret == VERDICT_MAY_NOT_ASK)
        return error_set_reason(evaluation->error, -EACCES, verdict_reason(*ret),
                                "asking about another subject takes rbac/decision:query");
    return 0;
}

static json_t *decision_to_json(enum verdict verdict)
{
    return json_pack("{s:b, s:{s:s}}", "decision", verdict_allows(verdict), "context", "reason",
                     verdict_reason(verdict));
}

int handle_authzen_evaluation(struct call *call)
{
    enum verdict verdict;

    int r = decide(call, &(struct evaluation){call->arguments, NULL, &call->error}, &verdict);
    if (r >= 0)
        json_object_update_new(call->result, decision_to_json(verdict));
    return r;
}

/* A fault in one item denies that item alone. */
static json_t *answer_item(struct call *call, const json_t *item)
{
    struct error error = {0};
    enum verdict verdict;

    int r = json_is_object(item)
                ? decide(call, &(struct evaluation){item, call->arguments, &error}, &verdict)
                : error_set(&error, -EINVAL, "expected a mapping, not %s", json_type_words(item));
    if (r >= 0)
        return decision_to_json(verdict);

    json_t *fault = json_pack("{s:i}", "status", error_http_status(r));
    json_set_text(fault, "message", error.message);
    return json_pack("{s:b, s:{s:o}}", "decision", false, "context", "error", fault);
}

static int read_semantic(struct call *call, enum semantic *ret)
{
    static const char *const names[] = {"execute_all", "deny_on_first_deny",
                                        "permit_on_first_permit"};
    const char *name;

    int r = read_member(&(struct evaluation){call->arguments, NULL, &call->error}, "options",
                        "evaluations_semantic", false, &name);
    if (r < 0)
        return r;
    for (*ret = EXECUTE_ALL; *ret < ARRAY_SIZE(names); (*ret)++)
        if (!name || text_equal(name, names[*ret]))
            return 0;
    return error_set(&call->error, -EINVAL,
                     "evaluations_semantic must be %s, %s or %s, not '%.100s'", names[0], names[1],
                     names[2], name);
}

int handle_authzen_evaluations(struct call *call)
{
    const json_t *items = json_object_get(call->arguments, "evaluations");
    enum semantic semantic;

    if (items && !json_is_null(items) && !json_is_array(items))
        return error_set(&call->error, -EINVAL, "evaluations: expected a list, not %s",
                         json_type_words(items));
    if (json_array_size(items) == 0)
        return handle_authzen_evaluation(call);
    if (json_array_size(items) > WIRE_MAX_QUERIES)
        return error_set(&call->error, -E2BIG, "a batch has at most 4,096 queries, not %zu",
                         json_array_size(items));
    int r = read_semantic(call, &semantic);
    if (r < 0)
        return r;

    json_t *answers = json_array();
    json_object_set_new(call->result, "evaluations", answers);
    for (size_t i = 0; i < json_array_size(items); i++) {
        json_t *answer = answer_item(call, json_array_get(items, i));
        json_array_append_new(answers, answer);
        if (semantic ==
            (json_flag(answer, "decision") ? PERMIT_ON_FIRST_PERMIT : DENY_ON_FIRST_DENY))
            break;
    }
    return 0;
}
