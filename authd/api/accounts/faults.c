/*
 * What is stored, but would be refused today: root chose it, an older release or a restore brought
 * it, or the settings and the local files have changed since. The write path's own checks judge.
 */
#include "authd/api/accounts/operations.h"
#include "authd/credentials/hash_cost.h"
#include "authd/local/accounts.h"
#include "authd/request/call.h"
#include "authd/write/homes.h"
#include "authd/write/identities.h"

#define MAX_OF_EACH_REASON 100

struct survey {
    struct home_index *homes;
    json_t *items, *counts;
};

static void report(const struct survey *survey, const struct record *record,
                   const struct error *fault)
{
    json_int_t count = json_number(survey->counts, fault->reason) + 1;

    json_object_set_new(survey->counts, fault->reason, json_integer(count));
    if (count > MAX_OF_EACH_REASON)
        return;

    json_t *item = json_object();
    json_set_text(item, "kind", record->kind == KIND_USER ? "user" : "group");
    json_set_text(item, "name", symbol_text(record->key));
    json_set_text(item, "reason", fault->reason);
    json_set_text(item, "detail", fault->message);
    json_array_append_new(survey->items, item);
}

/* A namesake of the same kind was imported, or else hides ours, which doctor sees by itself. */
static void judge_name(const struct survey *survey, const struct record *record)
{
    const char *name = symbol_text(record->key);
    unsigned uses = local_name_uses(name);
    struct error fault;

    if (uses & LOCAL_CAPITALS) {
        error_format(&fault, "local_name",
                     "/etc/passwd or /etc/group has the name '%s' with capitals, which sudo takes "
                     "for the same name and logins do not",
                     name);
        report(survey, record, &fault);
        return;
    }
    if (uses & (record->kind == KIND_USER ? LOCAL_USER : LOCAL_GROUP))
        return;
    if (uses & LOCAL_USER) {
        error_format(&fault, "local_name", "the name '%s' is taken in /etc/passwd", name);
        report(survey, record, &fault);
    } else if (identity_check_reserved(name, &fault) < 0) {
        report(survey, record, &fault);
    }
}

/*
 * Root may well list one of our users in /etc/group, but a line that is older than the user was
 * meant for somebody else. An imported user is known by the local entry or private group.
 */
static void judge_memberships(const struct survey *survey, const struct user *user)
{
    const char *name = symbol_text(user->name);
    struct error fault;

    if (user->created > local_groups_modified() &&
        !(local_name_uses(name) & (LOCAL_USER | LOCAL_GROUP)) &&
        identity_check_unlisted(name, &fault) < 0)
        report(survey, &user->record, &fault);
}

static void judge_user(const struct survey *survey, const struct user *user)
{
    const char *name = symbol_text(user->name);
    struct error fault;

    judge_name(survey, &user->record);
    judge_memberships(survey, user);
    if (user->home && !local_user_has_home(name, user->uid, user->home) &&
        home_check(survey->homes, name, user->home, &fault) < 0)
        report(survey, &user->record, &fault);
    if (identity_check_full_name(user->full_name, &fault) < 0)
        report(survey, &user->record, &fault);
    if (user->password_hash && hash_check_cost(user->password_hash, &fault) < 0)
        report(survey, &user->record, &fault);
}

int handle_account_faults(struct call *call)
{
    int r = call_unpack(call, &(const struct argument){0});
    if (r >= 0)
        r = local_accounts_refresh(&call->error);
    if (r < 0)
        return r;

    CLEANUP(home_index_freep) struct home_index *homes = home_index_new(call->model, NULL);
    struct survey survey = {homes, json_array(), json_object()};

    MODEL_EACH (call->model, KIND_USER, struct user, user)
        judge_user(&survey, user);
    MODEL_EACH (call->model, KIND_GROUP, struct record, group)
        judge_name(&survey, group);
    json_object_set_new(call->result, "items", survey.items);
    json_object_set_new(call->result, "counts", survey.counts);
    return 0;
}
