/* Adding, changing and deleting records of any kind. */
#include "authd/api/records/operations.h"
#include "authd/api/records/records.h"
#include "authd/credentials/password.h"
#include "common/text.h"

struct editing {
    struct call *call;
    json_t *fields; /* the arguments that are fields of the record */
    const json_t *roles, *tenant, *groups, *members;
    char *password_hash;
    symbol key;
    bool existed;
};

static void editing_free(struct editing *editing)
{
    json_decref(editing->fields);
    free_secret(editing->password_hash);
}

/* The value stays alive in the call's arguments. */
static const json_t *take_argument(struct editing *editing, const char *name)
{
    const json_t *value = json_object_get(editing->fields, name);

    json_object_del(editing->fields, name);
    return json_is_null(value) ? NULL : value;
}

static struct editing start_editing(struct call *call)
{
    struct editing editing = {call, .fields = json_copy(call->arguments)};

    take_argument(&editing, "force");
    take_argument(&editing, "dry_run");
    return editing;
}

static int show_result(struct write *write, void *context, struct error *error)
{
    struct editing *editing = context;

    (void)error;
    answer_with_record(editing->call, write, editing->key);
    return 0;
}

/* A list may be given as its one item. */
static size_t item_count(const json_t *list)
{
    return json_is_array(list) ? json_array_size(list) : list != NULL;
}

static const json_t *item_at(const json_t *list, size_t index)
{
    return json_is_array(list) ? json_array_get(list, index) : list;
}

static int find_item(const struct write *write, enum kind kind, const json_t *item,
                     const void **ret, struct error *error)
{
    if (!json_is_string(item))
        return error_set(error, -EINVAL, "expected the name of a %s, not %s", schema_of(kind)->name,
                         json_type_words(item));
    return find_named(write_model(write), kind, json_string_value(item), ret, error);
}

static int add_relations(struct write *write, const struct editing *editing, struct error *error)
{
    const struct model *model = write_model(write);
    const void *found;
    int r = 0;

    for (size_t i = 0; i < item_count(editing->roles) && r >= 0; i++)
        r = assign_role(write, editing->key, item_at(editing->roles, i), editing->tenant, error);
    if (r >= 0 && !editing->roles && symbol_kind(editing->key) == KIND_USER &&
        model_find(model, KIND_ROLE, "observer")) {
        json_auto_t *observer = json_string("observer");
        r = assign_role(write, editing->key, observer, editing->tenant, error);
    }
    for (size_t i = 0; i < item_count(editing->groups) && r >= 0; i++) {
        r = find_item(write, KIND_GROUP, item_at(editing->groups, i), &found, error);
        if (r >= 0)
            set_membership(write, model_get(model, editing->key),
                           ((const struct group *)found)->name, true);
    }
    for (size_t i = 0; i < item_count(editing->members) && r >= 0; i++) {
        r = find_item(write, KIND_USER, item_at(editing->members, i), &found, error);
        if (r >= 0)
            set_membership(write, found, editing->key, true);
    }
    return r;
}

static int add_record(struct write *write, void *context, struct error *error)
{
    struct editing *editing = context;
    enum kind kind = editing->call->operation->kind;
    CLEANUP(record_freep) struct record *record = NULL;

    int r = record_from_json(kind, NULL, editing->fields, &record, error);
    if (r < 0)
        return r;

    editing->key = record->key;
    editing->existed =
        model_get(write_model(write), record->key) || record->key == SYMBOL_DEFAULT_TENANT;
    /* Identical rules collapse, and assigning again sets the end time. */
    if (editing->existed && !kind_has(kind, TRAIT_REPEATABLE))
        return error_set_reason(error, -EEXIST, "exists", "the %s '%s' exists already",
                                schema_of(kind)->name, symbol_text(record->key));
    write_put(write, record);
    return add_relations(write, editing, error);
}

static int prepare_password(struct editing *editing)
{
    const json_t *password = take_argument(editing, "password");
    const char *name = json_text(editing->fields, "name");
    struct error *error = &editing->call->error;

    if (!password)
        return 0;
    if (!json_is_string(password))
        return error_set(error, -EINVAL, "password: expected text, not %s",
                         json_type_words(password));
    if (json_object_get(editing->fields, "password_hash"))
        return error_set(error, -EINVAL, "give either a password or a password_hash");

    int r = password_prepare(name ? name : "", json_string_value(password), &editing->password_hash,
                             error);
    if (r >= 0)
        json_set_text(editing->fields, "password_hash", editing->password_hash);
    return r;
}

/* Also when no role is given, so that a slip in it never passes unnoticed. */
static int vet_tenant(const struct editing *editing)
{
    struct call *call = editing->call;
    symbol tenant;

    if (editing->tenant && !json_is_string(editing->tenant))
        return error_set(&call->error, -EINVAL, "tenant: expected text, not %s",
                         json_type_words(editing->tenant));
    return find_tenant(call->model, json_string_value(editing->tenant), &tenant, &call->error);
}

int handle_record_add(struct call *call)
{
    CLEANUP(editing_free) struct editing editing = start_editing(call);
    enum kind kind = call->operation->kind;
    int r = 0;

    if (kind == KIND_USER || kind == KIND_SERVICE) {
        editing.roles = take_argument(&editing, "roles");
        editing.tenant = take_argument(&editing, "tenant");
        r = vet_tenant(&editing);
    }
    if (kind == KIND_GROUP)
        editing.members = take_argument(&editing, "members");
    if (r >= 0 && kind == KIND_USER) {
        editing.groups = take_argument(&editing, "groups");
        r = prepare_password(&editing);
    }
    if (r >= 0)
        r = call_write(call, 0, add_record, show_result, &editing);
    if (r < 0)
        return r;
    call->status = editing.existed ? 200 : 201;
    return 0;
}

/* As find_addressed(), but a shared record is not changed in the name of one tenant. */
static int find_changeable(struct call *call, const struct write *write, const struct record **ret)
{
    const char *tenant = json_text(call->arguments, "tenant");

    int r = find_addressed(call, write_model(write), ret);
    if (r < 0 || !kind_has((*ret)->kind, TRAIT_PER_TENANT) ||
        !kind_has((*ret)->kind, TRAIT_SHARED) || record_tenant(*ret) || !tenant ||
        strcasecmp(tenant, symbol_text(SYMBOL_DEFAULT_TENANT)) == 0)
        return r;
    return error_set(&call->error, call->caller.root ? -EINVAL : -EACCES,
                     "'%s' is shared by all tenants, so it is changed without naming one",
                     symbol_text((*ret)->key));
}

static bool same_item(const struct field *field, const json_t *a, const json_t *b)
{
    if (field->flags & FIELD_FOLDED && json_is_string(a) && json_is_string(b))
        return strcasecmp(json_string_value(a), json_string_value(b)) == 0;
    return json_equal(a, b);
}

static int remove_items(json_t *list, const struct field *field, const json_t *removed,
                        struct error *error)
{
    for (size_t i = 0; i < item_count(removed); i++) {
        const json_t *item = item_at(removed, i);
        size_t at = 0;

        if (!json_is_string(item))
            return error_set(error, -EINVAL, "remove_%s: expected text, not %s", field->name,
                             json_type_words(item));
        while (at < json_array_size(list) && !same_item(field, json_array_get(list, at), item))
            at++;
        if (json_array_remove(list, at) < 0)
            return error_set(error, -ENOENT, "'%.200s' is not among the %s",
                             json_string_value(item), field->name);
    }
    return 0;
}

/* Turns add_FIELD and remove_FIELD into the whole new list. */
static int resolve_list_edits(json_t *fields, const struct record *record, struct error *error)
{
    json_auto_t *present = record_to_json(record, VIEW_SHOW);

    SCHEMA_EACH (record->kind, field) {
        CLEANUP(freep) char *add = xasprintf("add_%s", field->name);
        CLEANUP(freep) char *remove = xasprintf("remove_%s", field->name);
        const json_t *added = json_object_get(fields, add),
                     *removed = json_object_get(fields, remove);
        json_t *list = json_object_get(present, field->name);
        if (!json_is_array(list) || (!added && !removed))
            continue;
        if (json_object_get(fields, field->name))
            return error_set(error, -EINVAL, "give either '%s' or changes to it", field->name);

        int r = remove_items(list, field, removed, error);
        if (r < 0)
            return r;
        for (size_t i = 0; i < item_count(added); i++)
            json_array_append(list, (json_t *)item_at(added, i));
        json_object_set(fields, field->name, list);
        json_object_del(fields, add);
        json_object_del(fields, remove);
    }
    return 0;
}

static int change_record(struct write *write, void *context, struct error *error)
{
    struct editing *editing = context;
    json_auto_t *fields = json_copy(editing->fields);
    CLEANUP(record_freep) struct record *changed = NULL;
    const struct record *record;

    int r = find_changeable(editing->call, write, &record);
    if (r >= 0)
        r = resolve_list_edits(fields, record, error);
    if (r >= 0)
        r = record_from_json(record->kind, record, fields, &changed, error);
    if (r < 0)
        return r;
    editing->key = changed->key;
    write_put(write, changed);
    return 0;
}

int handle_record_set(struct call *call)
{
    CLEANUP(editing_free) struct editing editing = start_editing(call);

    SCHEMA_EACH (call->operation->kind, field)
        if (field->flags & FIELD_IDENTIFIES) {
            const json_t *value = take_argument(&editing, field->name);
            if (value && !json_is_string(value))
                return error_set(&call->error, -EINVAL, "%s: expected text, not %s", field->name,
                                 json_type_words(value));
        }

    int r = call_write(call, 0, change_record, show_result, &editing);
    return r < 0 ? r : 0;
}

static int delete_record(struct write *write, void *context, struct error *error)
{
    struct call *call = context;
    char label[RECORD_LABEL_SIZE];
    const struct record *record;

    int r = find_changeable(call, write, &record);
    if (r < 0)
        return r;
    if (record->key == SYMBOL_DEFAULT_TENANT)
        return error_set(error, -EBUSY, "the tenant 'default' always exists");
    json_set_text(call->result, "deleted", record_label(record, label));
    write_delete(write, record->key);
    return 0;
}

int handle_record_delete(struct call *call)
{
    const char *name = NULL, *tenant = NULL, *id = NULL;
    bool cascade = false;

    int r = call_arguments(call, OPTIONAL("name", &name), OPTIONAL("tenant", &tenant),
                           OPTIONAL("id", &id), OPTIONAL("cascade", &cascade));
    if (r >= 0)
        r = call_write(call, cascade ? WRITE_CASCADE : 0, delete_record, NULL, call);
    if (r < 0)
        json_object_clear(call->result);
    return r < 0 ? r : 0;
}
