/* What must hold for each record that a write leaves behind. */
#include "authd/credentials/hash_cost.h"
#include "authd/local/accounts.h"
#include "authd/write/layout.h"
#include "common/text.h"
#include "common/timestamp.h"

static int check_unique(const struct model *model, const struct record *record, enum kind lookup,
                        const char *field, const char *text, struct error *error)
{
    struct links holders = model_all_links(model, symbol_find(lookup, text));
    char label[RECORD_LABEL_SIZE];

    for (size_t i = 0; i < holders.count; i++)
        if (holders.items[i].record != record) {
            error_format(error, NULL, "the %s '%s' belongs to %s", field, text,
                         record_label(holders.items[i].record, label));
            error_locate(error, "/%s", field);
            return -EEXIST;
        }
    return 0;
}

/* A costly hash that is stored already is never run, and must not block other changes. */
static int check_new_hash(const struct user *before, const struct user *user, struct error *error)
{
    if (!user->password_hash || (before && text_equal(before->password_hash, user->password_hash)))
        return 0;

    int r = hash_check_cost(user->password_hash, error);
    if (r < 0)
        error_locate(error, "/password_hash");
    return r;
}

static int check_user(const struct model *model, const struct user *user, struct error *error)
{
    CLEANUP(freep) char *email = user->email ? xstrdup(user->email) : NULL;

    if (email)
        text_fold(email);

    int r = check_unique(model, &user->record, KIND_EMAIL, "email", email, error);
    if (r < 0)
        return r;
    return check_unique(model, &user->record, KIND_EXTERNAL_ID, "external_id", user->external_id,
                        error);
}

static int check_service(const struct model *model, const struct service *service,
                         struct error *error)
{
    if (service->unix_user && local_name_uses(service->unix_user) & LOCAL_SUPERUSER)
        return error_set(error, -EINVAL,
                         "a service cannot be bound to '%s', who may do anything already",
                         service->unix_user);
    return check_unique(model, &service->record, KIND_UNIX_USER, "unix_user", service->unix_user,
                        error);
}

static int check_role(const struct model *model, const struct role *role, struct error *error)
{
    struct links of_tenants = model_links(model, role->name, KIND_ROLE);

    if (role->name == SYMBOL_SUPER_ADMIN)
        return error_set(error, -EEXIST, "super_admin is built in, and cannot be defined");
    if (of_tenants.count == 0 || !model_get(model, role->name))
        return 0;
    return error_set(error, -EEXIST,
                     "'%s' cannot be both a shared role and a role of the tenant '%s'",
                     symbol_text(role->name),
                     symbol_text(role->tenant ? role->tenant : of_tenants.items[0].order));
}

static bool counts_for_single_role(const struct assignment *assignment, int64_t now)
{
    return assignment_in_force(assignment, now) &&
           !text_equal(assignment->managed_by, MANAGED_BY_ELEVATION);
}

static int check_single_role(const struct write *write, const struct assignment *assignment,
                             struct error *error)
{
    const struct tenant *tenant = model_get(write->draft, assignment->tenant);
    if (!tenant || !tenant->single_role || !counts_for_single_role(assignment, write->now))
        return 0;

    struct links siblings = links_narrow(model_all_links(write->draft, assignment->subject),
                                         KIND_ASSIGNMENT, assignment->tenant);
    for (size_t i = 0; i < siblings.count; i++) {
        const struct assignment *other = (const void *)siblings.items[i].record;
        char subject[SUBJECT_SIZE];
        if (other->role != assignment->role && counts_for_single_role(other, write->now))
            return error_set_reason(
                error, -EEXIST, "single_role",
                "the tenant '%s' allows one role for each subject, but %s would hold '%s' and '%s'",
                symbol_text(tenant->name), subject_format(assignment->subject, subject),
                symbol_text(other->role), symbol_text(assignment->role));
    }
    return 0;
}

static int check_assignment(const struct write *write, const struct assignment *assignment,
                            struct error *error)
{
    enum kind kind = symbol_kind(assignment->subject);

    if (kind == KIND_ROLE || kind == KIND_EVERYONE)
        return error_set(error, -EINVAL, "a role is assigned to a user, a group or a service");
    if (assignment->role == SYMBOL_SUPER_ADMIN && assignment->tenant)
        return error_set(error, -EINVAL, "super_admin holds in every tenant, so it takes none");
    if (assignment->role != SYMBOL_SUPER_ADMIN && !assignment->tenant)
        return error_set(error, -EINVAL, "the assignment needs 'tenant'");
    if (assignment->eligible && kind == KIND_SERVICE)
        return error_set(error, -EINVAL, "a service cannot elevate, so it cannot be eligible");
    return check_single_role(write, assignment, error);
}

static int check_tenant(const struct write *write, const struct tenant *before,
                        const struct tenant *tenant, struct error *error)
{
    if (!tenant->single_role || (before && before->single_role))
        return 0;
    /* A new tenant has only the assignments of this write, which are checked by themselves. */
    if (!model_has_tenant(write->base, tenant->name))
        return 0;

    MODEL_EACH (write->draft, KIND_ASSIGNMENT, struct assignment, assignment) {
        int r =
            assignment->tenant == tenant->name ? check_single_role(write, assignment, error) : 0;
        if (r < 0)
            return r;
    }
    return 0;
}

static int check_route(const struct model *model, const struct route *route, struct error *error)
{
    struct links siblings = model_links(model, route->prefix, KIND_ROUTE);

    if (route->open + (route->role != 0) + (route->permission != 0) != 1)
        return error_set(error, -EINVAL,
                         "a route needs exactly one of 'open', 'role' and 'permission'");
    for (size_t i = 0; i < siblings.count; i++) {
        const struct route *other = (const void *)siblings.items[i].record;
        for (size_t j = 0; other != route && j < other->methods.count; j++)
            for (size_t k = 0; k < route->methods.count; k++)
                if (text_equal(other->methods.items[j], route->methods.items[k]))
                    return error_set(error, -EEXIST, "there is another route for %s %s",
                                     route->methods.items[k], symbol_text(route->prefix));
    }
    return 0;
}

static int check_system_role(const struct write *write, struct change change, struct error *error)
{
    const struct record *sides[] = {change.before, change.after};

    if (write->request->root && write_has_flag(write, WRITE_POLICY_FILE))
        return 0;
    for (size_t i = 0; i < ARRAY_SIZE(sides); i++) {
        const struct role *role = (const struct role *)sides[i];
        if (role && role->record.kind == KIND_ROLE && role->system &&
            !record_equal(change.before, change.after))
            return error_set_reason(
                error, -EACCES, "system_role",
                "'%s' is a system role, which changes only through root's `rbacctl policy apply`",
                symbol_text(role->name));
    }
    return 0;
}

static int validate_change(struct write *write, struct change change, struct error *error)
{
    const void *record = change.after;

    int r = check_system_role(write, change, error);
    if (r < 0 || !record)
        return r;
    if (record != change.before)
        r = record_check(record, error);
    if (r >= 0)
        r = check_references(write->draft, record, error);
    if (r < 0 || record == change.before)
        return r;

    switch (change.after->kind) {
    case KIND_TENANT:
        return check_tenant(write, (const struct tenant *)change.before, record, error);
    case KIND_ROLE:
        return check_role(write->draft, record, error);
    case KIND_USER:
        return check_new_hash((const struct user *)change.before, record, error)
                   ?: check_user(write->draft, record, error);
    case KIND_SERVICE:
        return check_service(write->draft, record, error);
    case KIND_ASSIGNMENT:
        return check_assignment(write, record, error);
    case KIND_ROUTE:
        return check_route(write->draft, record, error);
    default:
        return 0;
    }
}

int validate_records(struct write *write, struct error *error)
{
    return write_each(write, validate_change, error);
}
