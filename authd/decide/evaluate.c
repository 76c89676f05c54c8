#include "authd/decide/evaluate.h"

#include <pthread.h>

#include "authd/decide/matches.h"
#include "authd/model/schema.h"
#include "common/text.h"
#include "common/timestamp.h"

/* Kept for each thread, so that a decision allocates nothing. */
struct scratch {
    struct evidence evidence;
    struct matches matches; /* here, it need not be zeroed for each query */
    struct symbol_set ancestry;
};

struct inquiry {
    const struct model *model;
    const struct query *query;
    symbol tenant;
    struct matches *matches; /* matches nothing in a role test */
    struct symbol_set *ancestry;
    bool ancestry_known;
    const struct rule *allow, *deny;
};

static pthread_key_t scratch_key;

void evidence_free(struct evidence *evidence)
{
    holdings_free(&evidence->holdings);
}

static void scratch_free(void *memory)
{
    struct scratch *scratch = memory;

    evidence_free(&scratch->evidence);
    symbol_set_free(&scratch->ancestry);
    free(scratch);
}

static void create_scratch_key(void)
{
    if (pthread_key_create(&scratch_key, scratch_free) != 0)
        abort();
}

static struct scratch *thread_scratch(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    static _Thread_local struct scratch *scratch;

    if (!scratch) {
        scratch = xcalloc(1, sizeof(*scratch));
        pthread_once(&once, create_scratch_key);
        pthread_setspecific(scratch_key, scratch);
    }
    return scratch;
}

static symbol find_in_any_case(enum kind kind, const char *text)
{
    char folded[LABEL_MAX_SIZE + 1];
    symbol found = symbol_find(kind, text);

    if (found || !text_copy(folded, sizeof(folded), text))
        return found;
    text_fold(folded);
    return symbol_find(kind, folded);
}

symbol subject_find(const char *text)
{
    symbol user = symbol_find(KIND_USER, text);
    if (user || !text)
        return user;

    char name[SUBJECT_SIZE];
    struct error ignored;
    enum kind kind;
    if (subject_parse(text, &kind, name, &ignored) < 0 ||
        (kind != KIND_USER && kind != KIND_SERVICE))
        return 0;
    return symbol_find(kind, name);
}

int query_check(const struct query *query, struct error *error)
{
    const char *complaint;

    if (!query->permission == !query->role)
        return error_set(error, -EINVAL, "give either a permission or a role");
    if (query->permission && (complaint = check_permission(query->permission)))
        return error_set(error, -EINVAL, "the permission '%.200s' %s", query->permission,
                         complaint);
    if (query->resource && (complaint = check_resource(query->resource)))
        return error_set(error, -EINVAL, "the resource '%.200s' %s", query->resource, complaint);
    return 0;
}

static bool deny(enum verdict verdict, enum verdict *ret_denial)
{
    if (ret_denial)
        *ret_denial = verdict;
    return false;
}

bool account_is_usable(const struct model *model, symbol subject, int64_t now,
                       enum verdict *ret_denial)
{
    const struct record *record = model_get(model, subject);

    if (record && record->kind == KIND_SERVICE)
        return ((const struct service *)record)->disabled ? deny(VERDICT_DISABLED, ret_denial)
                                                          : true;
    if (!record || record->kind != KIND_USER)
        return deny(VERDICT_UNKNOWN_SUBJECT, ret_denial);

    const struct user *user = (const struct user *)record;
    if (user_is_disabled(user) || model_blocks_user(model, subject, now))
        return deny(VERDICT_DISABLED, ret_denial);
    if (timestamp_passed(user->expires, now))
        return deny(VERDICT_EXPIRED, ret_denial);
    return true;
}

static void weigh_rules_on(struct inquiry *inquiry, struct links rules, symbol resource)
{
    struct links here = links_narrow(rules, KIND_RULE, resource);

    for (size_t i = 0; i < here.count; i++) {
        const struct rule *rule = (const struct rule *)here.items[i].record;
        const struct rule **found = rule->deny ? &inquiry->deny : &inquiry->allow;

        if (!*found && (rule->tenant == inquiry->tenant || rule->tenant == SYMBOL_EVERY_TENANT) &&
            !timestamp_passed(rule->until, inquiry->query->now) &&
            (rule->permissions.count == 0 || matches_in_rule(inquiry->matches, rule->permissions)))
            *found = rule;
    }
}

static void weigh_rules_among(struct inquiry *inquiry, struct links links)
{
    struct links rules = links_of_kind(links, KIND_RULE);
    if (rules.count == 0)
        return;

    if (!inquiry->ancestry_known) {
        const struct query *query = inquiry->query;
        symbol_set_clear(inquiry->ancestry);
        resource_ancestry(inquiry->model,
                          query->found_resource ?: symbol_find(KIND_RESOURCE, query->resource),
                          inquiry->tenant, inquiry->ancestry);
        inquiry->ancestry_known = true;
    }
    for (size_t i = 0; i < inquiry->ancestry->count; i++)
        weigh_rules_on(inquiry, rules, inquiry->ancestry->items[i]);
    weigh_rules_on(inquiry, rules, 0);
}

static void weigh_rules_of(struct inquiry *inquiry, symbol subject)
{
    weigh_rules_among(inquiry, model_all_links(inquiry->model, subject));
}

static void weigh_rules(struct inquiry *inquiry, const struct holdings *holdings)
{
    for (size_t i = 0; i < holdings->links.count; i++)
        weigh_rules_among(inquiry, holdings->links.items[i]);
    for (size_t i = 0; i < holdings->roles.count; i++)
        weigh_rules_of(inquiry, holdings->roles.items[i].name);
    weigh_rules_of(inquiry, SYMBOL_EVERYONE);

    /* Claims that have lapsed give nothing, but their lapse must not lift a deny. */
    const struct user *user = model_get(inquiry->model, inquiry->query->subject);
    const struct rule *allow = inquiry->allow;
    if (user->record.kind != KIND_USER ||
        !timestamp_passed(user->upstream_until, inquiry->query->now))
        return;
    for (size_t i = 0; i < user->upstream_groups.count; i++)
        weigh_rules_of(inquiry, user->upstream_groups.items[i]);
    inquiry->allow = allow;
}

/* The first held role that answers the query; unscoped ones come first. */
static void find_role(const struct inquiry *inquiry, struct evidence *evidence)
{
    const struct permission *listed = model_get(inquiry->model, inquiry->matches->exact);
    symbol tested = inquiry->query->role ? find_in_any_case(KIND_ROLE, inquiry->query->role) : 0;

    for (size_t i = 0; i < evidence->holdings.roles.count; i++) {
        const struct held_role *held = &evidence->holdings.roles.items[i];

        if (held->role)
            evidence->pattern = matches_in_role(inquiry->matches, held->role->permissions);
        if (evidence->pattern || held->name == tested ||
            (listed && symbols_contain(listed->default_roles, held->name))) {
            evidence->role = held;
            return;
        }
    }
}

static enum verdict decide(struct inquiry *inquiry, struct evidence *evidence)
{
    weigh_rules(inquiry, &evidence->holdings);
    if (inquiry->deny) {
        evidence->rule = inquiry->deny;
        return VERDICT_DENIED_BY_RULE;
    }
    if (evidence->holdings.super_admin)
        return VERDICT_SUPER_ADMIN;

    find_role(inquiry, evidence);
    if (!evidence->role)
        return VERDICT_NO_PERMISSION;
    if (!evidence->role->scoped)
        return VERDICT_ROLE;
    evidence->rule = inquiry->allow;
    return inquiry->allow ? VERDICT_ROLE_IN_SCOPE : VERDICT_OUT_OF_SCOPE;
}

enum verdict evaluate(const struct model *model, const struct query *query,
                      struct evidence *evidence)
{
    struct scratch *scratch = thread_scratch();
    struct inquiry inquiry = {model, query, SYMBOL_DEFAULT_TENANT, &scratch->matches,
                              .ancestry = &scratch->ancestry};
    struct error ignored;

    if (!evidence)
        evidence = &scratch->evidence;
    evidence->role = NULL;
    evidence->pattern = 0;
    evidence->rule = NULL;
    if (query_check(query, &ignored) < 0)
        return VERDICT_INVALID_QUERY;

    enum verdict denial = VERDICT_ERROR;
    bool usable = account_is_usable(model, query->subject, query->now, &denial);
    if (denial == VERDICT_UNKNOWN_SUBJECT)
        return denial;
    if (query->tenant)
        inquiry.tenant = find_in_any_case(KIND_TENANT, query->tenant);
    if (!model_has_tenant(model, inquiry.tenant))
        return VERDICT_UNKNOWN_TENANT;
    if (!usable)
        return denial;

    bool open = query->open_mode && query->permission && symbol_kind(query->subject) == KIND_USER &&
                !permission_is_reserved(query->permission);
    matches_start(inquiry.matches, query->permission);
    holdings_collect(&evidence->holdings, model, query->subject, inquiry.tenant, query->now,
                     open ? SYMBOL_OPERATOR : 0);
    return decide(&inquiry, evidence);
}

bool subject_may(const struct model *model, symbol subject, const char *permission, symbol tenant)
{
    bool everywhere = tenant == SYMBOL_EVERY_TENANT;
    const struct query query = {.subject = subject,
                                .permission = permission,
                                .tenant = everywhere ? NULL : symbol_text(tenant),
                                .now = timestamp_now()};
    enum verdict verdict = evaluate(model, &query, NULL);

    /* Only super_admin reaches the tenants that do not exist yet. */
    return everywhere ? verdict == VERDICT_SUPER_ADMIN : verdict_allows(verdict);
}
