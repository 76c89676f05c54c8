/* Applies a policy document, and reports what that changes and for whom. */
#include "authd/api/records/operations.h"
#include "authd/api/records/policy_document.h"
#include "authd/guard/lockout.h"
#include "authd/model/symbol_set.h"
#include "authd/request/call.h"
#include "common/text.h"

#define DEFAULT_CHANGES_SHOWN 10000

struct apply {
    json_t *document;
    bool prune;
    int64_t limit, now;
    json_t *report;
};

/* The users whose right to log in a write may have changed. */
struct concerned {
    bool everybody;
    struct symbol_set users;
};

static json_t *new_list(json_t *report, const char *name)
{
    json_t *list = json_array();

    json_object_set_new(report, name, list);
    return list;
}

static int edit(struct write *write, void *context, struct error *error)
{
    struct apply *apply = context;

    return policy_document_put(write, apply->document, apply->prune,
                               new_list(apply->report, "warnings"), error);
}

static json_t *change_to_json(struct change change)
{
    const char *action = !change.before ? "add" : change.after ? "update" : "delete";
    char label[RECORD_LABEL_SIZE];
    json_t *before, *after;

    record_diff(change.before, change.after, &before, &after);
    return json_pack("{s:s, s:s, s:o*, s:o*}", "action", action, "record",
                     record_label(change.after ? change.after : change.before, label), "before",
                     before, "after", after);
}

static void note_concerned(struct concerned *concerned, const struct record *record)
{
    symbol subject = record->key;

    if (record->kind == KIND_ASSIGNMENT)
        subject = ((const struct assignment *)record)->subject;
    if (record->kind == KIND_RULE)
        subject = ((const struct rule *)record)->subject;

    enum kind kind = symbol_kind(subject);
    if (kind == KIND_USER && !concerned->everybody)
        symbol_set_add(&concerned->users, subject);
    else if (!kind_has(kind, TRAIT_NOT_IN_LOGINS))
        concerned->everybody = true;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(symbol_text(*(const symbol *)a), symbol_text(*(const symbol *)b));
}

static void report_logins(const struct write *write, struct apply *apply,
                          const struct concerned *concerned)
{
    const struct model *before = write_base(write), *after = write_model(write);
    json_t *gains = new_list(apply->report, "gains_login");
    json_t *losses = new_list(apply->report, "loses_login");
    CLEANUP(vector_free) VECTOR(symbol) users = {0};
    size_t differing = 0;

    /* A policy deletes no user, so the later model has them all. */
    if (concerned->everybody)
        MODEL_EACH (after, KIND_USER, struct user, user)
            VECTOR_PUSH(&users, user->name);
    for (size_t i = 0; !concerned->everybody && i < concerned->users.count; i++)
        VECTOR_PUSH(&users, concerned->users.items[i]);

    for (size_t i = 0; i < users.count; i++)
        if (user_may_log_in(before, users.items[i], apply->now) !=
            user_may_log_in(after, users.items[i], apply->now))
            users.items[differing++] = users.items[i];
    if (differing > 0)
        qsort(users.items, differing, sizeof(symbol), compare_names);
    for (size_t i = 0; i < differing; i++)
        json_array_append_new(user_may_log_in(before, users.items[i], apply->now) ? losses : gains,
                              json_string(symbol_text(users.items[i])));
}

static int review(struct write *write, void *context, struct error *error)
{
    struct apply *apply = context;
    struct changes changes = write_changes(write);
    struct concerned concerned = {0};
    json_t *shown = new_list(apply->report, "changes");
    int64_t changed = 0;

    (void)error;
    for (size_t i = 0; i < changes.count; i++) {
        struct change change = changes.items[i];
        const struct record *record = change.after ? change.after : change.before;

        if (kind_has(record->kind, TRAIT_BOOKKEEPING))
            continue;
        note_concerned(&concerned, record);
        if (changed++ < apply->limit)
            json_array_append_new(shown, change_to_json(change));
    }
    json_object_set_new(apply->report, "changed", json_integer(changed));
    report_logins(write, apply, &concerned);
    symbol_set_free(&concerned.users);
    return 0;
}

int handle_policy_apply(struct call *call)
{
    json_auto_t *report = json_object();
    struct apply apply = {.limit = DEFAULT_CHANGES_SHOWN, .now = call->now, .report = report};

    int r = call_arguments(call, REQUIRED("policy", &apply.document),
                           OPTIONAL("prune", &apply.prune), OPTIONAL("limit", &apply.limit));
    if (r < 0)
        return r;
    if (apply.limit < 0)
        return error_set(&call->error, -EINVAL, "limit must not be negative");

    r = call_write(call, WRITE_POLICY_FILE, edit, review, &apply);
    /* A name that the policy refers to in vain is a fault of the request, not a missing page. */
    if (r < 0)
        return r == -ENOENT ? -EINVAL : r;
    json_object_update(call->result, report);
    return 0;
}
