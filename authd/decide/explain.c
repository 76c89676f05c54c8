#include "authd/decide/explain.h"

#include "authd/model/schema.h"
#include "common/text.h"
#include "common/timestamp.h"

#define MAX_LISTED 8

struct telling {
    const struct model *model;
    const struct query *query;
    const struct evidence *evidence;
    symbol tenant;
    char subject[SUBJECT_SIZE];
    struct buffer sentence;
    json_t *sentences;
    symbol holder_told; /* the subject of the assignment that was last told */
};

#define SAY(telling, ...) buffer_printf(&(telling)->sentence, __VA_ARGS__)

static void full_stop(struct telling *telling)
{
    if (!strchr(".!?", telling->sentence.data[telling->sentence.size - 1]))
        SAY(telling, ".");

    CLEANUP(freep) char *raw = buffer_take(&telling->sentence);
    CLEANUP(freep) char *printable = text_escape(raw);
    json_array_append_new(telling->sentences, json_string(printable));
}

static void say_until(struct telling *telling, int64_t until)
{
    char time[TIMESTAMP_SIZE];

    if (until)
        SAY(telling, " until %s", timestamp_format(until, time));
}

/* Goes before the item `index` of a list. False once the list has been cut short. */
static bool say_separator(struct telling *telling, size_t index, size_t count)
{
    if (index == MAX_LISTED)
        SAY(telling, " and %zu more", count - index);
    else if (index > 0)
        SAY(telling, ", ");
    return index < MAX_LISTED;
}

static void say_wanted(struct telling *telling)
{
    if (telling->query->role)
        SAY(telling, "is or inherits the role %s", telling->query->role);
    else
        SAY(telling, "has the permission %s", telling->query->permission);
}

static void tell_assignment(struct telling *telling, const struct held_role *held)
{
    const struct assignment *assignment = held->assignment;

    if (!assignment) {
        SAY(telling, "In open mode every enabled user holds the role %s", symbol_text(held->name));
        full_stop(telling);
        return;
    }

    telling->holder_told = assignment->subject;
    if (assignment->subject == telling->query->subject)
        SAY(telling, "%s", telling->subject);
    else
        SAY(telling, "%s is in the group %s, which", telling->subject,
            symbol_text(assignment->subject));
    SAY(telling, " is assigned the %srole %s", held->scoped ? "scoped " : "",
        symbol_text(held->name));
    if (assignment->tenant)
        SAY(telling, " in tenant %s", symbol_text(assignment->tenant));
    say_until(telling, assignment->until);
    if (assignment->managed_by)
        SAY(telling, " (by %s)", assignment->managed_by);
    full_stop(telling);
}

/* From the assignment down to one held role. */
static void tell_chain(struct telling *telling, const struct held_role *held)
{
    CLEANUP(vector_free) VECTOR(symbol) inherited = {0};

    for (; held->heir >= 0; held = &telling->evidence->holdings.roles.items[held->heir])
        VECTOR_PUSH(&inherited, held->name);
    tell_assignment(telling, held);
    if (inherited.count == 0)
        return;

    SAY(telling, "The role %s", symbol_text(held->name));
    for (size_t i = inherited.count; i-- > 0;)
        SAY(telling, " inherits %s%s", symbol_text(inherited.items[i]), i > 0 ? ", which" : "");
    full_stop(telling);
}

static void tell_role_named(struct telling *telling, symbol name)
{
    const struct holdings *holdings = &telling->evidence->holdings;

    for (size_t i = 0; i < holdings->roles.count; i++)
        if (holdings->roles.items[i].name == name)
            tell_chain(telling, &holdings->roles.items[i]);
}

static void tell_permission(struct telling *telling)
{
    const char *pattern = symbol_text(telling->evidence->pattern);
    const char *permission = telling->query->permission;

    tell_chain(telling, telling->evidence->role);
    if (!permission)
        return;

    SAY(telling, "The role %s ", symbol_text(telling->evidence->role->name));
    if (!pattern)
        SAY(telling, "is a default role of the permission %s", permission);
    else if (text_equal(pattern, permission))
        SAY(telling, "has the permission %s", permission);
    else
        SAY(telling, "has the pattern %s, which matches %s", pattern, permission);
    full_stop(telling);
}

/* A shortest way up from the resource asked about. */
static void tell_ancestry(struct telling *telling, symbol top)
{
    CLEANUP(symbol_set_free) struct symbol_set ancestry = {0};
    CLEANUP(vector_free) VECTOR(symbol) path = {0};
    symbol start = symbol_find(KIND_RESOURCE, telling->query->resource);

    resource_ancestry(telling->model, start, telling->tenant, &ancestry);
    for (size_t i = 0; top != start && i < ancestry.count;) {
        const struct resource *child =
            model_resource(telling->model, ancestry.items[i++], telling->tenant);
        if (child && symbols_contain(child->parents, top)) {
            VECTOR_PUSH(&path, top);
            top = child->name;
            i = 0;
        }
    }
    if (path.count == 0)
        return;

    SAY(telling, "%s", telling->query->resource);
    for (size_t i = path.count; i-- > 0;)
        SAY(telling, " is under %s%s", symbol_text(path.items[i]), i > 0 ? ", which" : "");
    full_stop(telling);
}

static void tell_rule(struct telling *telling, const struct rule *rule)
{
    char subject[SUBJECT_SIZE];

    SAY(telling, "The %s rule %s for %s covers ", rule->deny ? "deny" : "allow",
        symbol_text(rule->record.key), subject_format(rule->subject, subject));
    if (rule->permissions.count == 0)
        SAY(telling, "every permission");
    for (size_t i = 0;
         i < rule->permissions.count && say_separator(telling, i, rule->permissions.count); i++)
        SAY(telling, "%s", symbol_text(rule->permissions.items[i]));
    if (rule->resource)
        SAY(telling, " on %s", symbol_text(rule->resource));
    if (rule->tenant == SYMBOL_EVERY_TENANT)
        SAY(telling, " in every tenant");
    else
        SAY(telling, " in tenant %s", symbol_text(rule->tenant));
    say_until(telling, rule->until);
    full_stop(telling);

    if (rule->reason) {
        SAY(telling, "Its reason: %s", rule->reason);
        full_stop(telling);
    }
    if (rule->resource)
        tell_ancestry(telling, rule->resource);
    if (symbol_kind(rule->subject) == KIND_ROLE)
        tell_role_named(telling, rule->subject);
    if (symbol_kind(rule->subject) == KIND_GROUP && rule->subject != telling->holder_told) {
        SAY(telling, "%s is in the group %s", telling->subject, symbol_text(rule->subject));
        full_stop(telling);
    }
}

/* Assignments that the asker may think are in force. */
static void tell_idle_assignments(struct telling *telling)
{
    const struct holdings *holdings = &telling->evidence->holdings;
    char subject[SUBJECT_SIZE], time[TIMESTAMP_SIZE];
    size_t told = 0;

    for (size_t i = 0; i < holdings->links.count; i++) {
        struct links links = links_of_kind(holdings->links.items[i], KIND_ASSIGNMENT);
        for (size_t j = 0; j < links.count && told < MAX_LISTED; j++) {
            const struct assignment *idle = (const void *)links.items[j].record;
            bool ended = timestamp_passed(idle->until, telling->query->now);
            if ((idle->tenant && idle->tenant != telling->tenant) || (!ended && !idle->eligible) ||
                symbol_set_has(&holdings->role_names, idle->role))
                continue;

            SAY(telling, "The assignment of %s to %s ", symbol_text(idle->role),
                subject_format(idle->subject, subject));
            if (ended)
                SAY(telling, "ended at %s", timestamp_format(idle->until, time));
            else
                SAY(telling, "is eligible, and gives nothing until it is elevated");
            full_stop(telling);
            told++;
        }
    }
}

static void tell_no_permission(struct telling *telling)
{
    const struct holdings *holdings = &telling->evidence->holdings;
    const char *permission = telling->query->permission;
    bool wildcard = false;

    SAY(telling, "In tenant %s, %s holds ", symbol_text(telling->tenant), telling->subject);
    SAY(telling, holdings->roles.count == 0   ? "no role"
                 : holdings->roles.count == 1 ? "the role "
                                              : "the roles ");
    for (size_t i = 0;
         i < holdings->roles.count && say_separator(telling, i, holdings->roles.count); i++) {
        const struct held_role *held = &holdings->roles.items[i];
        SAY(telling, "%s", symbol_text(held->name));
        wildcard |= held->role && symbols_contain(held->role->permissions, SYMBOL_EVERY_PERMISSION);
    }
    full_stop(telling);

    SAY(telling, "What is missing is a role that ");
    say_wanted(telling);
    full_stop(telling);
    if (wildcard && permission) {
        SAY(telling, "The pattern * in a role never matches the reserved kinds login and rbac/");
        full_stop(telling);
    }
    tell_idle_assignments(telling);
}

static void tell_out_of_scope(struct telling *telling)
{
    CLEANUP(symbol_set_free) struct symbol_set ancestry = {0};
    const char *resource = telling->query->resource;

    tell_permission(telling);
    SAY(telling, "What is missing is an allow rule for %s ", telling->subject);
    if (resource)
        SAY(telling, "on %s", resource);
    resource_ancestry(telling->model, symbol_find(KIND_RESOURCE, resource), telling->tenant,
                      &ancestry);
    for (size_t i = 1; i < ancestry.count && say_separator(telling, i, ancestry.count); i++)
        SAY(telling, "%s", symbol_text(ancestry.items[i]));
    SAY(telling, "%s the whole tenant %s", resource ? " or" : "on", symbol_text(telling->tenant));
    full_stop(telling);
}

static void tell_unevaluated(struct telling *telling, enum verdict verdict)
{
    const struct user *user = model_get(telling->model, telling->query->subject);
    bool is_user = user && user->record.kind == KIND_USER;
    char time[TIMESTAMP_SIZE];
    struct error fault;

    if (verdict == VERDICT_UNKNOWN_SUBJECT)
        SAY(telling, "There is no such user or service");
    else if (verdict == VERDICT_UNKNOWN_TENANT)
        SAY(telling, "There is no tenant %.100s", telling->query->tenant);
    else if (verdict == VERDICT_DISABLED)
        SAY(telling, "%s is disabled%s", telling->subject,
            is_user && !user->disabled ? " by its upstream directory" : "");
    else if (verdict == VERDICT_EXPIRED && is_user)
        SAY(telling, "The account %s expired at %s", telling->subject,
            timestamp_format(user->expires, time));
    else if (verdict == VERDICT_INVALID_TOKEN)
        SAY(telling, "The token is unknown, expired or revoked");
    else if (verdict == VERDICT_MAY_NOT_ASK)
        SAY(telling, "Asking about another subject takes rbac/decision:query");
    else if (verdict == VERDICT_INVALID_QUERY && query_check(telling->query, &fault) < 0)
        SAY(telling, "The query is malformed: %s", fault.message);
    else
        SAY(telling, "The query could not be evaluated, and so is denied");
    full_stop(telling);
}

static symbol tenant_of(const struct query *query)
{
    char name[LABEL_MAX_SIZE + 1];

    text_copy(name, sizeof(name), query->tenant ? query->tenant : "default");
    text_fold(name);
    return symbol_find(KIND_TENANT, name);
}

json_t *explain_verdict(const struct model *model, const struct query *query, enum verdict verdict,
                        const struct evidence *evidence)
{
    struct telling telling = {model, query, evidence, tenant_of(query), .sentences = json_array()};

    subject_format(query->subject, telling.subject);
    switch (verdict) {
    case VERDICT_DENIED_BY_RULE:
        tell_rule(&telling, evidence->rule);
        break;
    case VERDICT_SUPER_ADMIN:
        tell_role_named(&telling, SYMBOL_SUPER_ADMIN);
        SAY(&telling, "A super_admin may do whatever no deny rule forbids");
        full_stop(&telling);
        break;
    case VERDICT_ROLE:
        tell_permission(&telling);
        break;
    case VERDICT_ROLE_IN_SCOPE:
        tell_permission(&telling);
        tell_rule(&telling, evidence->rule);
        break;
    case VERDICT_NO_PERMISSION:
        tell_no_permission(&telling);
        break;
    case VERDICT_OUT_OF_SCOPE:
        tell_out_of_scope(&telling);
        break;
    default:
        tell_unevaluated(&telling, verdict);
    }
    return telling.sentences;
}
