/* Finding, showing and listing records of any kind. */
#include "authd/api/records/operations.h"
#include "authd/api/records/records.h"
#include "authd/decide/evaluate.h"
#include "common/text.h"

#define DEFAULT_PAGE_SIZE 1000
#define MAX_PAGE_SIZE 10000

static const struct tenant default_tenant = {{KIND_TENANT, SYMBOL_DEFAULT_TENANT},
                                             .name = SYMBOL_DEFAULT_TENANT};

/* By the keys that derive_key() gives: NAME if it is shared, or else TENANT.NAME. */
static const void *lookup_in_tenant(const struct model *model, enum kind kind, const char *name,
                                    symbol tenant)
{
    if (kind == KIND_RESOURCE)
        return model_resource(model, symbol_find(kind, name), tenant);

    CLEANUP(freep) char *key = xasprintf("%s.%s", symbol_text(tenant), name);
    return model_find(model, kind, name) ?: model_find(model, kind, key);
}

static int find_in_tenant(struct call *call, const struct model *model, const char *name,
                          const struct record **ret)
{
    enum kind kind = call->operation->kind;
    CLEANUP(freep) char *folded = xstrdup(name);
    struct suggestion suggestion = {.typed = folded};
    symbol tenant;

    int r = find_tenant(model, json_text(call->arguments, "tenant"), &tenant, &call->error);
    if (r < 0)
        return r;
    if (schema_of(kind)->fields[0].flags & FIELD_FOLDED)
        text_fold(folded);
    *ret = lookup_in_tenant(model, kind, folded, tenant);
    /* The name may also have spelled the key of another tenant's record. */
    if (*ret && (!record_tenant(*ret) || record_tenant(*ret) == tenant))
        return 0;

    MODEL_EACH (model, kind, struct record, record)
        if (!record_tenant(record) || record_tenant(record) == tenant)
            suggestion_offer(&suggestion,
                             symbol_text(*field_symbols(record, schema_of(kind)->fields).items));
    error_format(&call->error, "not_found", "there is no %s '%.200s' in the tenant '%s'",
                 schema_of(kind)->name, folded, symbol_text(tenant));
    suggestion_append(&suggestion, &call->error);
    return -ENOENT;
}

int find_addressed(struct call *call, const struct model *model, const struct record **ret)
{
    enum kind kind = call->operation->kind;
    bool by_id = kind_has(kind, TRAIT_DIGEST_KEY);
    const char *name = json_text(call->arguments, by_id ? "id" : "name");

    if (!by_id && kind_has(kind, TRAIT_PER_TENANT))
        return find_in_tenant(call, model, name, ret);
    if (kind == KIND_TENANT && strcasecmp(name, symbol_text(SYMBOL_DEFAULT_TENANT)) == 0 &&
        !model_get(model, SYMBOL_DEFAULT_TENANT)) {
        *ret = &default_tenant.record;
        return 0;
    }
    return find_named(model, kind, name, (const void **)ret, &call->error);
}

int find_subject(const struct model *model, const char *text, symbol *ret, struct error *error)
{
    char name[SUBJECT_SIZE];
    const void *record;
    enum kind kind;

    int r = subject_parse(text, &kind, name, error);
    if (r < 0)
        return r;
    if (kind == KIND_ROLE || kind == KIND_EVERYONE)
        return error_set(error, -EINVAL, "a role is assigned to a user, a group or a service");

    r = find_named(model, kind, name, &record, error);
    if (r >= 0)
        *ret = ((const struct record *)record)->key;
    return r;
}

static bool may_see(const struct call *call, const struct record *record)
{
    const char *permission = call->operation->permission;
    symbol tenant = record->kind == KIND_TENANT ? record->key : record_tenant(record);

    if (call->caller.root || !call->operation->any_tenant)
        return true;
    /* A tenant's admin needs to see what all tenants have in common. */
    if (!tenant && kind_has(record->kind, TRAIT_SHARED))
        return true;
    if (record->kind == KIND_TENANT && call_may(call, permission, SYMBOL_DEFAULT_TENANT))
        return true;
    return call_may(call, permission,
                    tenant > SYMBOL_EVERY_TENANT ? tenant : SYMBOL_DEFAULT_TENANT);
}

/* Before the lookup, whose "did you mean" would name other tenants. */
static int require_tenant_read(struct call *call, const char *name)
{
    symbol tenant = tenant_named(call->model, name);

    if (tenant && call_may(call, call->operation->permission, tenant))
        return 0;
    return call_require(call, call->operation->permission, SYMBOL_DEFAULT_TENANT);
}

int handle_record_show(struct call *call)
{
    const char *name = NULL, *tenant = NULL, *id = NULL;
    const struct record *record;

    int r = call_arguments(call, OPTIONAL("name", &name), OPTIONAL("tenant", &tenant),
                           OPTIONAL("id", &id));
    if (r >= 0 && call->operation->kind == KIND_TENANT)
        r = require_tenant_read(call, name);
    if (r >= 0)
        r = find_addressed(call, call->model, &record);
    if (r >= 0 && !may_see(call, record))
        r = error_set_reason(&call->error, -EACCES, "not_permitted",
                             "%s lacks the permission %s in that tenant", call->caller.name,
                             call->operation->permission);
    if (r < 0)
        return r;
    json_decref(call->result);
    call->result = record_view(call->model, record, true);
    return 0;
}

int handle_user_show(struct call *call)
{
    symbol named = subject_find(json_text(call->arguments, "name"));
    bool own = named && named == call->caller.subject;

    int r = own ? 0 : call_require(call, "rbac/user:read", SYMBOL_DEFAULT_TENANT);
    return r < 0 ? r : handle_record_show(call);
}

int page_request_check(struct page_request *page, struct error *error)
{
    if (page->limit == 0)
        page->limit = DEFAULT_PAGE_SIZE;
    if (page->limit < 0 || page->limit > MAX_PAGE_SIZE)
        return error_set(error, -EINVAL, "limit: must be from 1 to %d", MAX_PAGE_SIZE);
    return 0;
}

static int compare_keys(const void *a, const void *b)
{
    const struct record *const *left = a, *const *right = b;

    return strcmp(symbol_text((*left)->key), symbol_text((*right)->key));
}

static const struct record *next_row(const struct model *model, enum kind kind,
                                     const struct record *previous)
{
    if (kind == KIND_TENANT && !previous && !model_get(model, SYMBOL_DEFAULT_TENANT))
        return &default_tenant.record;
    return model_next(model, kind, previous);
}

/* Keeps only the lowest keys as it goes, so a page costs one pass and no sort of everything. */
void reply_with_page(struct call *call, enum kind kind, struct page_request page,
                     row_filter *filter, row_view *view, void *context)
{
    size_t wanted = (size_t)page.limit + 1, count = 0;
    CLEANUP(freep) const struct record **rows = xcalloc(2 * wanted, sizeof(const struct record *));
    json_t *items = json_array();
    const char *bound = NULL;

    json_object_set_new(call->result, "items", items);
    for (const struct record *row = NULL; (row = next_row(call->model, kind, row));) {
        const char *key = symbol_text(row->key);
        if ((page.after && strcmp(key, page.after) <= 0) || (bound && strcmp(key, bound) > 0) ||
            !filter(row, context))
            continue;

        rows[count++] = row;
        if (count == 2 * wanted) {
            qsort(rows, count, sizeof(const struct record *), compare_keys);
            count = wanted;
            bound = symbol_text(rows[count - 1]->key);
        }
    }
    qsort(rows, count, sizeof(const struct record *), compare_keys);
    if (count >= wanted) {
        count = wanted - 1;
        json_set_text(call->result, "next", symbol_text(rows[count - 1]->key));
    }
    for (size_t i = 0; i < count; i++)
        json_array_append_new(items, view(call, rows[i], context));
}

struct condition {
    const struct field *field;
    symbol name;
    const char *text;
    bool flag;
};

struct listing {
    struct call *call;
    struct page_request page;
    VECTOR(struct condition) conditions;
};

static void listing_free(struct listing *listing)
{
    free(listing->conditions.items);
}

static bool meets(const struct record *record, const struct condition *condition)
{
    const struct field *field = condition->field;

    if (field->type == FIELD_FLAG || field->type == FIELD_EFFECT)
        return field_number(record, field) == condition->flag;
    if (field->type == FIELD_TEXT)
        return text_equal(*(const char **)field_in(record, field), condition->text);
    /* Shared roles and rules for every tenant hold in the tenant too. */
    if (field->names == KIND_TENANT && field->flags & FIELD_REFERS &&
        record_tenant(record) == (kind_has(record->kind, TRAIT_SHARED) ? 0 : SYMBOL_EVERY_TENANT))
        return true;
    return symbols_contain(field_symbols(record, field), condition->name);
}

static bool is_listed(const struct record *record, void *context)
{
    const struct listing *listing = context;

    for (size_t i = 0; i < listing->conditions.count; i++)
        if (!meets(record, &listing->conditions.items[i]))
            return false;
    return may_see(listing->call, record);
}

static int read_condition(const struct model *model, const json_t *value,
                          struct condition *condition, struct error *error)
{
    const struct field *field = condition->field;
    enum kind kind = field->names;
    char name[RECORD_LABEL_SIZE];

    if (field->type == FIELD_FLAG)
        return json_to_flag(value, &condition->flag, error);
    condition->text = json_string_value(value);
    if (!condition->text)
        return error_set(error, -EINVAL, "expected text, not %s", json_type_words(value));
    if (kind == KIND_TENANT && !text_equal(condition->text, "*"))
        return find_tenant(model, condition->text, &condition->name, error);

    text_copy(name, sizeof(name), condition->text);
    if (field->flags & FIELD_FOLDED || kind == KIND_GROUP || field->type == FIELD_EFFECT)
        text_fold(name);
    if (field->type == FIELD_EFFECT) {
        condition->flag = text_equal(name, "deny");
        if (!condition->flag && !text_equal(name, "allow"))
            return error_set(error, -EINVAL, "expected allow or deny, not '%s'", name);
    }

    int r = field->type == FIELD_SUBJECT ? subject_parse(condition->text, &kind, name, error) : 0;
    if (r >= 0 && kind)
        condition->name = kind == KIND_EVERYONE ? SYMBOL_EVERYONE : symbol_find(kind, name);
    return r;
}

static int read_list_argument(struct listing *listing, const char *name, const json_t *value)
{
    struct call *call = listing->call;

    if (text_equal(name, "limit"))
        return json_to_number(value, &listing->page.limit, &call->error);
    if (text_equal(name, "after")) {
        listing->page.after = json_string_value(value);
        return 0;
    }
    SCHEMA_EACH (call->operation->kind, field) {
        bool filters = field->type <= FIELD_EFFECT ||
                       (field->type >= FIELD_TEXT && field->type <= FIELD_NAMES);
        if (!filters || field->flags & (FIELD_SECRET | FIELD_HIDDEN) ||
            !text_equal(field->name, name))
            continue;

        struct condition condition = {.field = field};
        int r = read_condition(call->model, value, &condition, &call->error);
        VECTOR_PUSH(&listing->conditions, condition);
        return r;
    }
    return error_set(&call->error, -EINVAL, "the list cannot be filtered by that");
}

static json_t *listed_view(const struct call *call, const struct record *record, void *unused)
{
    (void)unused;
    return record_view(call->model, record, false);
}

int handle_record_list(struct call *call)
{
    CLEANUP(listing_free) struct listing listing = {.call = call};
    const char *name;
    json_t *value;

    json_object_foreach (call->arguments, name, value) {
        int r = read_list_argument(&listing, name, value);
        if (r < 0) {
            error_prefix(&call->error, "%.100s: ", name);
            return r;
        }
    }

    int r = page_request_check(&listing.page, &call->error);
    if (r < 0)
        return r;

    reply_with_page(call, call->operation->kind, listing.page, is_listed, listed_view, &listing);
    return 0;
}
