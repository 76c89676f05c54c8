#include "authd/upstream/shared/rights.h"

#include "authd/guard/guard.h"
#include "authd/write/identities.h"
#include "common/text.h"
#include "common/timestamp.h"

typedef VECTOR(struct assignment) assignment_list;
typedef VECTOR(const char *) name_list;

static bool lists(const json_t *keys, const char *key)
{
    for (size_t i = 0; i < json_array_size(keys); i++)
        if (text_equal(json_string_value(json_array_get(keys, i)), key))
            return true;
    return false;
}

static bool role_exists(const struct model *model, const struct mapping *mapping)
{
    symbol tenant = symbol_find(KIND_TENANT, mapping->tenant);

    return !mapping->tenant || (model_has_tenant(model, tenant) &&
                                model_role(model, symbol_find(KIND_ROLE, mapping->name), tenant));
}

static int check_group(const struct model *model, const char *name, struct error *error)
{
    return model_find(model, KIND_GROUP, name)
               ? 0
               : identity_check_new(model, KIND_GROUP, name, 0, error);
}

static bool is_among(const assignment_list *list, const struct assignment *wanted)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].role == wanted->role && list->items[i].tenant == wanted->tenant &&
            text_equal(list->items[i].managed_by, wanted->managed_by))
            return true;
    return false;
}

/* Where a subject may hold one role, one given by hand comes first, and then the first mapping. */
static bool has_rival(const struct model *model, const assignment_list *chosen,
                      const struct assignment *candidate)
{
    const struct tenant *tenant = model_get(model, candidate->tenant);
    if (!tenant || !tenant->single_role)
        return false;

    struct links held = model_links(model, candidate->subject, KIND_ASSIGNMENT);
    for (size_t i = 0; i < held.count; i++) {
        const struct assignment *other = (const void *)held.items[i].record;
        if (other->tenant == tenant->name && other->role != candidate->role && !other->managed_by &&
            assignment_in_force(other, timestamp_now()))
            return true;
    }
    for (size_t i = 0; i < chosen->count; i++)
        if (chosen->items[i].tenant == tenant->name)
            return true;
    return false;
}

static void choose_roles(const struct model *model, symbol user,
                         const struct upstream_identity *identity, assignment_list *ret)
{
    const struct mapping_table *table = &identity->mappings->roles;

    for (size_t i = 0; i < table->count; i++) {
        const struct mapping *each = &table->items[i];
        if (!lists(identity->role_keys, each->key) || !role_exists(model, each))
            continue;

        struct assignment candidate = {
            .record.kind = KIND_ASSIGNMENT,
            .subject = user,
            .role = symbol_find(KIND_ROLE, each->name),
            .tenant = symbol_find(KIND_TENANT, each->tenant),
            .until = identity->until,
            .managed_by = identity->managed_by,
        };
        if (!is_among(ret, &candidate) && !has_rival(model, ret, &candidate))
            VECTOR_PUSH(ret, candidate);
    }
}

static void choose_groups(const struct model *model, const struct upstream_identity *identity,
                          name_list *ret)
{
    const struct mapping_table *table = &identity->mappings->groups;
    struct error ignored;

    for (size_t i = 0; i < table->count; i++) {
        const char *name = table->items[i].name;
        bool wanted = lists(identity->group_keys, table->items[i].key) &&
                      !text_equal(name, identity->name) && check_group(model, name, &ignored) >= 0;

        for (size_t j = 0; wanted && j < ret->count; j++)
            wanted = !text_equal(ret->items[j], name);
        if (wanted)
            VECTOR_PUSH(ret, name);
    }
}

static void find_held(const struct model *model, symbol user, assignment_list *ret)
{
    struct links links = model_links(model, user, KIND_ASSIGNMENT);

    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *assignment = (const void *)links.items[i].record;
        if (assignment_is_upstream(assignment))
            VECTOR_PUSH(ret, *assignment);
    }
}

static void replace_roles(struct write *write, symbol user, const assignment_list *wanted)
{
    CLEANUP(vector_free) assignment_list held = {0};

    find_held(write_model(write), user, &held);
    for (size_t i = 0; i < held.count; i++)
        if (!is_among(wanted, &held.items[i]))
            write_delete(write, held.items[i].record.key);
    for (size_t i = 0; i < wanted->count; i++)
        write_put(write, &wanted->items[i].record);
}

void rights_put(struct write *write, struct user *user, const struct upstream_identity *identity)
{
    CLEANUP(vector_free) assignment_list roles = {0};
    CLEANUP(vector_free) name_list names = {0};
    CLEANUP(vector_free) VECTOR(symbol) groups = {0};

    choose_groups(write_model(write), identity, &names);
    for (size_t i = 0; i < names.count; i++) {
        struct group group = {{.kind = KIND_GROUP},
                              .name = symbol_intern(KIND_GROUP, names.items[i])};
        if (!model_get(write_model(write), group.name))
            write_put(write, &group.record);
        VECTOR_PUSH(&groups, group.name);
    }
    user->upstream_groups = (struct symbols){groups.items, groups.count};
    user->upstream_until = groups.count > 0 ? identity->until : 0;
    write_put(write, &user->record);
    user->upstream_groups = (struct symbols){0};

    choose_roles(write_model(write), user->name, identity, &roles);
    replace_roles(write, user->name, &roles);
}

void rights_withdraw(struct write *write, struct user *user)
{
    user->upstream_groups = (struct symbols){0};
    user->upstream_until = 0;
    write_put(write, &user->record);
    replace_roles(write, user->name, &(assignment_list){0});
}

bool rights_are_current(const struct model *model, const struct user *user,
                        const struct upstream_identity *identity)
{
    CLEANUP(vector_free) assignment_list wanted = {0}, held = {0};
    CLEANUP(vector_free) name_list groups = {0};

    choose_roles(model, user->name, identity, &wanted);
    choose_groups(model, identity, &groups);
    find_held(model, user->name, &held);

    bool same = wanted.count == held.count && groups.count == user->upstream_groups.count;
    for (size_t i = 0; same && i < held.count; i++)
        same = is_among(&wanted, &held.items[i]);
    for (size_t i = 0; same && i < groups.count; i++)
        same = symbols_contain(user->upstream_groups, symbol_find(KIND_GROUP, groups.items[i]));
    return same;
}

int rights_guard_all(struct write *write, symbol actor, symbol user,
                     const struct mappings *mappings, struct error *error)
{
    const struct model *before = write_base(write), *after = write_model(write);
    struct user outside = *(const struct user *)model_get(after, user), inside = outside;
    int r = 0;

    for (size_t i = 0; i < mappings->roles.count && r >= 0; i++) {
        const struct mapping *each = &mappings->roles.items[i];
        struct assignment assignment = {
            .record.kind = KIND_ASSIGNMENT,
            .subject = user,
            .role = symbol_find(KIND_ROLE, each->name),
            .tenant = symbol_find(KIND_TENANT, each->tenant),
        };
        if (role_exists(after, each))
            r = guard_change(before, after, actor, NULL, &assignment.record, error);
    }
    outside.groups = (struct symbols){0};
    for (size_t i = 0; i < mappings->groups.count && r >= 0; i++) {
        symbol group = symbol_find(KIND_GROUP, mappings->groups.items[i].name);

        inside.groups = (struct symbols){&group, 1};
        if (model_get(after, group))
            r = guard_change(before, after, actor, &outside.record, &inside.record, error);
    }
    if (r < 0)
        error_prefix(error, "a linked account can get any mapped role or group: ");
    return r;
}

void mappings_find_faults(const struct model *model, const char *managed_by,
                          const struct mappings *mappings, json_t *ret_faults)
{
    struct error error;

    for (size_t i = 0; i < mappings->roles.count; i++) {
        const struct mapping *mapping = &mappings->roles.items[i];
        if (!role_exists(model, mapping))
            json_array_append_new(
                ret_faults,
                json_sprintf("[%s.roles] maps '%s', but there is no role '%s' in the tenant '%s'",
                             managed_by, mapping->key, mapping->name, mapping->tenant));
    }
    for (size_t i = 0; i < mappings->groups.count; i++) {
        const struct mapping *mapping = &mappings->groups.items[i];
        if (check_group(model, mapping->name, &error) < 0)
            json_array_append_new(ret_faults,
                                  json_sprintf("[%s.groups] cannot map '%s': %s", managed_by,
                                               mapping->key, error.message));
    }
}
