/* A record as the API shows it: its fields, and what follows from others. */
#include "authd/api/records/records.h"
#include "authd/decide/holdings.h"
#include "authd/guard/lockout.h"
#include "common/timestamp.h"

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static json_t *sorted_names(const struct symbol_set *names)
{
    CLEANUP(freep) const char **texts = xcalloc(names->count, sizeof(char *));
    json_t *list = json_array();

    for (size_t i = 0; i < names->count; i++)
        texts[i] = symbol_text(names->items[i]);
    qsort(texts, names->count, sizeof(char *), compare_texts);
    for (size_t i = 0; i < names->count; i++)
        json_array_append_new(list, json_string(texts[i]));
    return list;
}

/* Outside `default` a role is spelled TENANT.NAME, as its group is. */
static json_t *assigned_roles(const struct model *model, symbol subject, int64_t now)
{
    struct links links = model_links(model, subject, KIND_ASSIGNMENT);
    CLEANUP(symbol_set_free) struct symbol_set seen = {0};
    json_t *roles = json_array();

    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *assignment = (const void *)links.items[i].record;
        const char *role = symbol_text(assignment->role);

        if (i > 0 && links.items[i].order != links.items[i - 1].order)
            symbol_set_clear(&seen);
        if (!assignment_in_force(assignment, now) || !symbol_set_add(&seen, assignment->role))
            continue;
        json_array_append_new(roles,
                              assignment->tenant > SYMBOL_DEFAULT_TENANT
                                  ? json_sprintf("%s.%s", symbol_text(assignment->tenant), role)
                                  : json_string(role));
    }
    return roles;
}

static void add_roles(json_t *view, const struct model *model, symbol subject, bool detailed)
{
    struct links links = model_links(model, subject, KIND_ASSIGNMENT);

    json_object_set_new(view, "roles", assigned_roles(model, subject, timestamp_now()));
    if (!detailed)
        return;

    json_t *assignments = json_array();
    for (size_t i = 0; i < links.count; i++)
        json_array_append_new(assignments, record_to_json(links.items[i].record, VIEW_SHOW));
    json_object_set_new(view, "assignments", assignments);
}

static json_t *group_members(const struct model *model, symbol group)
{
    CLEANUP(symbol_set_free) struct symbol_set members = {0};

    MODEL_EACH (model, KIND_USER, struct user, user)
        if (symbols_contain(user->groups, group) || symbols_contain(user->upstream_groups, group))
            symbol_set_add(&members, user->name);
    return sorted_names(&members);
}

static json_t *effective_permissions(const struct model *model, const struct role *role)
{
    CLEANUP(symbol_set_free) struct symbol_set patterns = {0};
    CLEANUP(holdings_free) struct holdings holdings = {0};

    holdings_of_role(&holdings, model, role->name, role->tenant);
    for (size_t i = 0; i < holdings.roles.count; i++) {
        const struct role *held = holdings.roles.items[i].role;
        for (size_t j = 0; held && j < held->permissions.count; j++)
            symbol_set_add(&patterns, held->permissions.items[j]);
    }
    MODEL_EACH (model, KIND_PERMISSION, struct permission, permission)
        for (size_t i = 0; i < permission->default_roles.count; i++)
            if (symbol_set_has(&holdings.role_names, permission->default_roles.items[i]))
                symbol_set_add(&patterns, permission->name);
    return sorted_names(&patterns);
}

json_t *record_view(const struct model *model, const struct record *record, bool detailed)
{
    json_t *view = record_to_json(record, VIEW_SHOW);
    enum kind kind = record->kind;

    if (kind == KIND_USER || kind == KIND_GROUP || kind == KIND_SERVICE)
        add_roles(view, model, record->key, detailed);
    if (kind == KIND_USER) {
        const struct user *user = (const struct user *)record;
        json_object_set_new(view, "has_password", json_boolean(user->password_hash));
        json_object_set_new(view, "has_totp", json_boolean(user_has_second_factor(user)));
    }
    if (!detailed)
        return view;

    if (kind == KIND_USER)
        json_object_set_new(view, "can_log_in",
                            json_boolean(user_may_log_in(model, record->key, timestamp_now())));
    if (kind == KIND_GROUP)
        json_object_set_new(view, "members", group_members(model, record->key));
    if (kind == KIND_ROLE)
        json_object_set_new(view, "effective_permissions",
                            effective_permissions(model, (const struct role *)record));
    return view;
}

void answer_with_record(struct call *call, const struct write *write, symbol key)
{
    const struct record *record = model_get(write_model(write), key);

    json_decref(call->result);
    call->result = record ? record_view(write_model(write), record, true) : json_object();
}
