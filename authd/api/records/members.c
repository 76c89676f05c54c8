/* Who belongs to a group, who holds a role, and who is a member of a tenant. */
#include "authd/api/records/operations.h"
#include "authd/api/records/records.h"
#include "authd/model/symbol_set.h"
#include "common/text.h"
#include "common/timestamp.h"

struct membership {
    struct call *call;
    const char *group, *subject, *tenant, *managed_by;
    json_t *role;
};

void set_membership(struct write *write, const struct user *user, symbol group, bool member)
{
    CLEANUP(freep) symbol *groups = xcalloc(user->groups.count + 1, sizeof(symbol));
    struct user changed = *user;
    size_t count = 0;

    for (size_t i = 0; i < user->groups.count; i++)
        if (user->groups.items[i] != group)
            groups[count++] = user->groups.items[i];
    if (member)
        groups[count++] = group;
    changed.groups = (struct symbols){groups, count};
    write_put(write, &changed.record);
}

int assign_role(struct write *write, symbol subject, const json_t *role, const json_t *tenant,
                struct error *error)
{
    CLEANUP(record_freep) struct record *assignment = NULL;
    char name[SUBJECT_SIZE];
    json_auto_t *fields = json_pack("{ss sO sO*}", "subject", subject_format(subject, name), "role",
                                    role, "tenant", tenant);

    int r = record_from_json(KIND_ASSIGNMENT, NULL, fields, &assignment, error);
    if (r >= 0)
        write_put(write, assignment);
    return r;
}

static int edit_group_member(struct write *write, void *context, struct error *error)
{
    const struct membership *membership = context;
    bool joins = text_equal(membership->call->operation->method, "PUT");
    const struct group *group;
    const struct user *user;

    int r =
        find_named(write_model(write), KIND_GROUP, membership->group, (const void **)&group, error);
    if (r >= 0)
        r = find_named(write_model(write), KIND_USER, membership->subject, (const void **)&user,
                       error);
    if (r < 0)
        return r;
    if (!joins && !symbols_contain(user->groups, group->name))
        return error_set(
            error, -ENOENT,
            symbols_contain(user->upstream_groups, group->name)
                ? "%s is in the group '%s' through an identity provider; change it there"
                : "%s is not in the group '%s'",
            symbol_text(user->name), symbol_text(group->name));
    set_membership(write, user, group->name, joins);
    return 0;
}

static int finish(struct call *call, int changed)
{
    if (changed < 0)
        return changed;
    json_object_set_new(call->result, "changed", json_boolean(changed > 0));
    return 0;
}

int handle_group_member(struct call *call)
{
    struct membership membership = {.call = call};

    int r = call_arguments(call, REQUIRED("name", &membership.group),
                           REQUIRED("user", &membership.subject));
    return r < 0 ? r : finish(call, call_write(call, 0, edit_group_member, NULL, &membership));
}

/*
 * Deletes a subject's assignments in a tenant: of one role unless that is 0, and with one
 * managed_by unless that is NULL. Returns how many.
 */
static size_t unassign(struct write *write, symbol subject, symbol tenant, symbol role,
                       const char *managed_by)
{
    struct links links =
        links_narrow(model_all_links(write_base(write), subject), KIND_ASSIGNMENT, tenant);
    size_t count = 0;

    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *assignment = (const void *)links.items[i].record;
        if ((!role || assignment->role == role) &&
            (!managed_by || text_equal(assignment->managed_by, managed_by))) {
            write_delete(write, assignment->record.key);
            count++;
        }
    }
    return count;
}

static int find_member(const struct write *write, const struct membership *membership,
                       symbol *ret_subject, symbol *ret_tenant, struct error *error)
{
    int r = find_tenant(write_model(write), membership->tenant, ret_tenant, error);

    return r < 0 ? r : find_subject(write_model(write), membership->subject, ret_subject, error);
}

static int remove_assignment(struct write *write, void *context, struct error *error)
{
    const struct membership *membership = context;
    CLEANUP(freep) char *name = xstrdup(json_string_value(membership->role));
    symbol subject, tenant;

    int r = find_member(write, membership, &subject, &tenant, error);
    if (r < 0)
        return r;

    text_fold(name);
    symbol role = symbol_find(KIND_ROLE, name);
    if (role && unassign(write, subject, role == SYMBOL_SUPER_ADMIN ? 0 : tenant, role,
                         membership->managed_by))
        return 0;
    return error_set_reason(error, -ENOENT, "not_found",
                            "the role '%.100s' is not assigned to %s in the tenant '%s'", name,
                            membership->subject, symbol_text(tenant));
}

int handle_assignment_delete(struct call *call)
{
    struct membership membership = {.call = call};
    const char *role = NULL;

    int r = call_arguments(call, REQUIRED("subject", &membership.subject), REQUIRED("role", &role),
                           OPTIONAL("tenant", &membership.tenant),
                           OPTIONAL("source", &membership.managed_by));
    membership.role = json_object_get(call->arguments, "role");
    return r < 0 ? r : finish(call, call_write(call, 0, remove_assignment, NULL, &membership));
}

static int edit_tenant_member(struct write *write, void *context, struct error *error)
{
    const struct membership *membership = context;
    symbol subject, tenant;

    int r = find_member(write, membership, &subject, &tenant, error);
    if (r < 0)
        return r;

    size_t removed = unassign(write, subject, tenant, 0, NULL);
    if (membership->role)
        return assign_role(write, subject, membership->role,
                           json_object_get(membership->call->arguments, "tenant"), error);
    if (removed == 0)
        return error_set_reason(error, -ENOENT, "not_found", "%s has no role in the tenant '%s'",
                                membership->subject, symbol_text(tenant));
    return 0;
}

int handle_tenant_member_set(struct call *call)
{
    struct membership membership = {.call = call};

    int r = call_arguments(call, REQUIRED("tenant", &membership.tenant),
                           REQUIRED("subject", &membership.subject),
                           REQUIRED("role", &membership.role));
    return r < 0 ? r : finish(call, call_write(call, 0, edit_tenant_member, NULL, &membership));
}

int handle_tenant_member_delete(struct call *call)
{
    struct membership membership = {.call = call};

    int r = call_arguments(call, REQUIRED("tenant", &membership.tenant),
                           REQUIRED("subject", &membership.subject));
    return r < 0 ? r : finish(call, call_write(call, 0, edit_tenant_member, NULL, &membership));
}

struct tenant_members {
    const struct model *model;
    symbol tenant;
};

static struct links assignments_beside(const struct tenant_members *members,
                                       const struct record *record)
{
    symbol subject = ((const struct assignment *)record)->subject;

    return links_narrow(model_all_links(members->model, subject), KIND_ASSIGNMENT, members->tenant);
}

/* A member's row stands for all of its assignments, and is paged by the first. */
static bool stands_for_member(const struct record *record, void *context)
{
    const struct tenant_members *members = context;

    return ((const struct assignment *)record)->tenant == members->tenant &&
           assignments_beside(members, record).items[0].record == record;
}

static json_t *member_view(const struct call *call, const struct record *first, void *members)
{
    struct links links = assignments_beside(members, first);
    CLEANUP(symbol_set_free) struct symbol_set seen = {0};
    json_t *roles = json_array();
    char name[SUBJECT_SIZE];

    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *assignment = (const void *)links.items[i].record;
        if (assignment_in_force(assignment, call->now) && symbol_set_add(&seen, assignment->role))
            json_array_append_new(roles, json_string(symbol_text(assignment->role)));
    }
    subject_format(((const struct assignment *)first)->subject, name);
    return json_pack("{ss so}", "subject", name, "roles", roles);
}

int handle_tenant_members(struct call *call)
{
    struct tenant_members members = {.model = call->model};
    struct page_request page = {0};
    const char *tenant = NULL;

    int r = call_arguments(call, REQUIRED("tenant", &tenant), OPTIONAL("limit", &page.limit),
                           OPTIONAL("after", &page.after));
    if (r >= 0)
        r = page_request_check(&page, &call->error);
    if (r >= 0)
        r = find_tenant(call->model, tenant, &members.tenant, &call->error);
    if (r < 0)
        return r;

    reply_with_page(call, KIND_ASSIGNMENT, page, stands_for_member, member_view, &members);
    return 0;
}
