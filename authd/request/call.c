#include "authd/request/call.h"

#include "authd/decide/evaluate.h"
#include "common/text.h"
#include "common/timestamp.h"

static int unpack_one(const struct argument *wanted, json_t *value, struct error *error)
{
    switch (wanted->type) {
    case ARGUMENT_TEXT:
        *(const char **)wanted->target = json_string_value(value);
        if (json_is_string(value))
            return 0;
        return error_set(error, -EINVAL, "expected text, not %s", json_type_words(value));
    case ARGUMENT_FLAG:
        return json_to_flag(value, wanted->target, error);
    case ARGUMENT_NUMBER:
        return json_to_number(value, wanted->target, error);
    default:
        *(json_t **)wanted->target = value;
        return 0;
    }
}

static int refuse_unlisted(struct call *call, const struct argument *wanted, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (const struct argument *next = wanted; next->name; next++)
        if (text_equal(next->name, name))
            return 0;
    if (operation_is_admin_write(call->operation) &&
        (text_equal(name, "force") || text_equal(name, "dry_run")))
        return 0;

    for (const struct argument *next = wanted; next->name; next++)
        suggestion_offer(&suggestion, next->name);
    error_format(&call->error, NULL, "unknown field '%.100s'", name);
    suggestion_append(&suggestion, &call->error);
    return -EINVAL;
}

int call_unpack(struct call *call, const struct argument *wanted)
{
    const char *name;
    json_t *value;

    json_object_foreach (call->arguments, name, value) {
        int r = refuse_unlisted(call, wanted, name);
        if (r < 0)
            return r;
    }
    for (; wanted->name; wanted++) {
        value = json_object_get(call->arguments, wanted->name);

        int r = 0;
        if (value && !json_is_null(value))
            r = unpack_one(wanted, value, &call->error);
        else if (wanted->required)
            r = error_set(&call->error, -EINVAL, "this field is required");
        if (r < 0) {
            error_prefix(&call->error, "%s: ", wanted->name);
            error_locate(&call->error, "/%s", wanted->name);
            return r;
        }
    }
    return 0;
}

const char *call_header(const struct call *call, const char *name)
{
    return call->lookup ? call->lookup(call->request, false, name) : NULL;
}

const char *call_cookie(const struct call *call, const char *name)
{
    return call->lookup ? call->lookup(call->request, true, name) : NULL;
}

void call_add_header(struct call *call, const char *name, const char *value)
{
    VECTOR_PUSH(&call->headers, (struct header){name, text_escape(value)});
}

bool call_is_proxied(const struct call *call)
{
    static const char *const marks[] = {
        CLIENT_ADDRESS_HEADER, "Forwarded",      "Via",    "X-Forwarded-For", "X-Forwarded-Host",
        "X-Forwarded-Proto",   "X-Original-URI", "Origin", "Referer",         "Cookie",
        "Sec-Fetch-Site",
    };

    for (size_t i = 0; i < ARRAY_SIZE(marks); i++)
        if (call_header(call, marks[i]))
            return true;
    return false;
}

bool call_may(const struct call *call, const char *permission, symbol tenant)
{
    const struct caller *caller = &call->caller;

    if (caller->root)
        return true;
    /* Anybody can get a name-only token for an admin. */
    if (!caller->subject || !permission || caller->bearer.name_only || caller->shown_token)
        return false;
    return subject_may(call->model, caller->subject, permission, tenant);
}

int call_require(struct call *call, const char *permission, symbol tenant)
{
    if (call_may(call, permission, tenant))
        return 0;
    if (call->caller.bearer.name_only)
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "a token that was given for a name alone carries no admin right");
    if (call->caller.shown_token)
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "this takes the permission %s, and " SHOWN_TOKEN_RULE, permission);
    return error_set_reason(&call->error, -EACCES, "not_permitted",
                            "%s lacks the permission %s in the tenant '%s'", call->caller.name,
                            permission, symbol_text(tenant));
}

static int require_admin_token(struct call *call)
{
    const struct caller *caller = &call->caller;

    if (caller->root || caller->bearer.admin ||
        (caller->subject && symbol_kind(caller->subject) == KIND_SERVICE))
        return 0;
    return error_set_reason(&call->error, -EACCES, "admin_token_required",
                            "this change needs an admin token: sign in with the audience 'admin'");
}

int call_require_write(struct call *call, const char *permission, symbol tenant)
{
    int r = call_require(call, permission, tenant);

    return r < 0 ? r : require_admin_token(call);
}

int find_named(const struct model *model, enum kind kind, const char *name, const void **ret,
               struct error *error)
{
    CLEANUP(freep) char *folded = xstrdup(name);
    struct suggestion suggestion = {.typed = folded};

    if (schema_of(kind)->fields[0].flags & FIELD_FOLDED)
        text_fold(folded);
    *ret = model_find(model, kind, folded);
    if (*ret)
        return 0;

    MODEL_EACH (model, kind, struct record, record)
        suggestion_offer(&suggestion, symbol_text(record->key));
    error_format(error, "not_found", "there is no %s '%.200s'", schema_of(kind)->name, folded);
    suggestion_append(&suggestion, error);
    return -ENOENT;
}

symbol tenant_named(const struct model *model, const char *name)
{
    char folded[LABEL_MAX_SIZE + 1];

    if (!name)
        return SYMBOL_DEFAULT_TENANT;
    if (!text_copy(folded, sizeof(folded), name))
        return 0;
    text_fold(folded);

    symbol tenant = symbol_find(KIND_TENANT, folded);
    return tenant && model_has_tenant(model, tenant) ? tenant : 0;
}

int find_tenant(const struct model *model, const char *name, symbol *ret, struct error *error)
{
    const void *none;

    *ret = tenant_named(model, name);
    return *ret ? 0 : find_named(model, KIND_TENANT, name, &none, error);
}

struct audit_origin call_origin(const struct call *call)
{
    return (struct audit_origin){
        .actor = call->caller.name,
        .uid = call->peer ? (int64_t)call->peer->uid : -1,
        .action = call->operation->name,
        .permission = call->operation->permission,
        .request_id = call->request_id,
        .login_user = *call->caller.login_user ? call->caller.login_user : NULL,
    };
}

void call_refresh(struct call *call)
{
    /* Released last: with no model for a moment, the call's symbols could go to other names. */
    CLEANUP(model_releasep) const struct model *previous = call->model;

    call->model = model_acquire();
    call->now = timestamp_now();
    call->may_ask_anywhere = false;
}

static int add_flag(struct call *call, const char *name, enum write_flags flag,
                    enum write_flags *flags)
{
    const json_t *value = json_object_get(call->arguments, name);
    bool set = false;

    int r = value && !json_is_null(value) ? json_to_flag(value, &set, &call->error) : 0;
    if (r < 0)
        error_prefix(&call->error, "%s: ", name);
    if (set)
        *flags |= flag;
    return r;
}

int call_write(struct call *call, enum write_flags flags, write_step *edit, write_step *review,
               void *context)
{
    struct write_request request = {
        edit, review, context, flags, call->caller.root, call->caller.subject, call_origin(call)};

    /* A handler that forgot to ask fails closed here. */
    int r = flags & WRITE_AUTHORIZED ? 0 : require_admin_token(call);
    if (r >= 0 && operation_is_admin_write(call->operation)) {
        r = add_flag(call, "force", WRITE_FORCE, &request.flags);
        if (r >= 0)
            r = add_flag(call, "dry_run", WRITE_DRY_RUN, &request.flags);
    }
    if (r < 0)
        return r;

    r = write_run(&request, &call->error);
    call_refresh(call);
    return r;
}
