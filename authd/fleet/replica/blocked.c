#include "authd/fleet/replica/blocked.h"

#include <stdatomic.h>

#include "authd/fleet/replica/same_account.h"
#include "authd/local/accounts.h"
#include "authd/model/draft.h"
#include "authd/model/schema.h"
#include "authd/model/symbol_set.h"
#include "authd/write/replication.h"
#include "common/log.h"
#include "common/text.h"

#define STOPS_KEY bytes_of_text("stops")

struct survey {
    const struct model *model;
    struct symbol_set met;  /* records that share a name or an ID with a local account */
    struct symbol_set same; /* those that share both, and are that account */
    const json_t *kept;
};

struct stop {
    const char *user;
    bool stop;
};

static atomic_bool enabled;
static atomic_uint surveyed_generation;

void blocked_enable(bool enable)
{
    enabled = enable;
}

/* The role group that NSS shows as role-NAME or role-TENANT.NAME. */
static const void *find_role_group(const struct model *model, const char *name)
{
    const char *rest = text_after(name, "role-");
    if (!rest)
        return NULL;

    const char *dot = strchr(rest, '.');
    symbol tenant =
        dot ? symbol_find_sized(KIND_TENANT, rest, (size_t)(dot - rest)) : SYMBOL_DEFAULT_TENANT;
    return model_role_group(model, symbol_find(KIND_ROLE, dot ? dot + 1 : rest), tenant);
}

static void meet_account(const char *name, uint32_t id, enum local_use use, void *context)
{
    struct survey *survey = context;
    CLEANUP(freep) char *folded = xstrdup(name);

    /* sudo gives what %DevOps has to our `devops`, though a login takes them for two accounts. */
    text_fold(folded);
    const struct record *by_name = model_find(survey->model, KIND_USER, folded)
                                       ?: model_find(survey->model, KIND_GROUP, folded)
                                       ?: find_role_group(survey->model, folded);
    const struct record *by_id = model_find_id(survey->model, id);

    if (by_name)
        symbol_set_add(&survey->met, by_name->key);
    if (by_id)
        symbol_set_add(&survey->met, by_id->key);
    if (by_name && by_name == by_id && text_equal(name, folded) &&
        (by_name->kind == KIND_USER) == (use == LOCAL_USER) &&
        is_same_account(survey->model, survey->kept, by_name))
        symbol_set_add(&survey->same, by_name->key);
}

static struct symbol_set find_clashes(const struct model *model)
{
    json_auto_t *kept = kept_accounts_read();
    struct survey survey = {.model = model, .kept = kept};
    struct symbol_set clashes = {0};
    bool any_group = false;
    struct error error;

    if (local_accounts_refresh(&error) < 0)
        log_warning("fleet: %s", error.message);
    surveyed_generation = local_accounts_generation();
    local_accounts_each(meet_account, &survey);
    for (size_t i = 0; i < survey.met.count; i++)
        if (!symbol_set_has(&survey.same, survey.met.items[i])) {
            symbol_set_add(&clashes, survey.met.items[i]);
            any_group |= symbol_kind(survey.met.items[i]) == KIND_GROUP;
        }

    /* A primary group cannot be left out, so its users go with it. */
    for (const struct user *user = any_group ? model_next(model, KIND_USER, NULL) : NULL; user;
         user = model_next(model, KIND_USER, user)) {
        const struct record *group = user->gid != user->uid && local_id_is_taken(user->gid)
                                         ? model_find_id(model, user->gid)
                                         : NULL;
        if (group && symbol_set_has(&clashes, group->key) &&
            !symbol_set_has(&survey.same, user->record.key))
            symbol_set_add(&clashes, user->record.key);
    }
    symbol_set_free(&survey.met);
    symbol_set_free(&survey.same);
    return clashes;
}

static void announce(const struct model *model, symbol key)
{
    char label[RECORD_LABEL_SIZE];

    record_label(model_get(model, key), label);
    log_warning("fleet: %s is withheld on this host: a local account has its name or ID", label);
    audit_record(&(struct audit_event){
        .origin = {.actor = "rbac-authd", .uid = -1, .action = "fleet.withhold"},
        .target = label,
        .reason = "a local account has its name or ID",
    });
}

/* Stops are stored as {NAME: UUID}, so that none falls on a namesake. */
static json_t *parse_stops(int found, struct bytes value)
{
    json_t *stops = found >= 0 ? json_loadb(value.data, value.size, 0, NULL) : NULL;

    return found == -ENOENT ? json_object() : stops;
}

static json_t *read_stops(void)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes value = {0};

    int r = store_read(&txn);
    if (r >= 0)
        r = store_get(txn, TABLE_FLEET, STOPS_KEY, &value);
    return parse_stops(r, value);
}

static json_t *read_stops_in(struct write *write)
{
    CLEANUP(buffer_free) struct buffer value = {0};

    int r = write_get_local(write, TABLE_FLEET, STOPS_KEY, &value);
    return parse_stops(r, buffer_bytes(&value));
}

static struct symbol_set resolve_stops(const struct model *model, json_t *stops)
{
    struct symbol_set users = {0};
    const char *name;
    json_t *uuid;

    json_object_foreach (stops, name, uuid) {
        const struct user *user = model_find(model, KIND_USER, name);
        if (user && text_equal(user->uuid, json_string_value(uuid)))
            symbol_set_add(&users, user->record.key);
    }
    return users;
}

void blocked_compute(struct model *draft)
{
    const struct blocked *before = model_blocked(draft);
    struct blocked after = {0};

    if (!enabled && before->withheld.count + before->stopped.count == 0)
        return;

    if (enabled)
        after.withheld = find_clashes(draft);
    for (size_t i = 0; i < after.withheld.count; i++)
        if (!symbol_set_has(&before->withheld, after.withheld.items[i]))
            announce(draft, after.withheld.items[i]);

    /* If the store cannot be read, those stopped stay so. */
    json_auto_t *stops = read_stops();
    after.stopped = resolve_stops(draft, stops);
    for (size_t i = 0; !stops && i < before->stopped.count; i++)
        symbol_set_add(&after.stopped, before->stopped.items[i]);
    draft_set_blocked(draft, after);
}

int blocked_load(struct error *error)
{
    json_auto_t *stops = read_stops();

    if (!stops)
        return error_set(error, -EBADMSG,
                         "the store's list of users disabled on this host is damaged; restore a "
                         "backup with 'rbac-authd --restore'");
    return 0;
}

static int edit_nothing(struct write *write, void *context, struct error *error)
{
    (void)context, (void)error;
    write_remake_map(write);
    return 0;
}

int blocked_refresh(struct error *error)
{
    return write_run_here(&(struct write_request){.edit = edit_nothing, .root = true}, error);
}

void blocked_notice_local_changes(void)
{
    struct error error;

    if (enabled && local_accounts_refresh(&error) >= 0 &&
        surveyed_generation != local_accounts_generation() && blocked_refresh(&error) < 0)
        log_warning("fleet: cannot take in the change to the local accounts: %s", error.message);
}

static int edit_stop(struct write *write, void *context, struct error *error)
{
    const struct stop *stop = context;
    const struct user *user = model_find(write_model(write), KIND_USER, stop->user);
    json_auto_t *stops = read_stops_in(write);
    char label[RECORD_LABEL_SIZE];

    if (!user || !stops)
        return error_set(error, user ? -EIO : -ENOENT, "cannot read the record of %s", stop->user);
    if (stop->stop)
        json_set_text(stops, stop->user, user->uuid);
    else
        json_object_del(stops, stop->user);

    CLEANUP(freep) char *text = json_dumps(stops, JSON_COMPACT);
    write_put_local(write, TABLE_FLEET, STOPS_KEY, bytes_of_text(text));
    write_audit(write, &(struct audit_event){.target = record_label(&user->record, label)});
    return 0;
}

int blocked_set_stop(const char *user, bool stop, const struct audit_origin *origin,
                     struct error *error)
{
    int r = write_run_here(&(struct write_request){.edit = edit_stop,
                                                   .context = &(struct stop){user, stop},
                                                   .root = true,
                                                   .origin = *origin},
                           error);

    return r < 0 ? r : blocked_refresh(error);
}

void blocked_disable_stopped(struct write *write)
{
    json_auto_t *stops = read_stops_in(write);
    CLEANUP(symbol_set_free) struct symbol_set users = resolve_stops(write_model(write), stops);

    for (size_t i = 0; i < users.count; i++) {
        struct user user = *(const struct user *)model_get(write_model(write), users.items[i]);
        user.disabled = true;
        user.session_epoch++;
        write_put(write, &user.record);
    }
    write_delete_local(write, TABLE_FLEET, STOPS_KEY);
}

json_t *blocked_list_withheld(size_t limit)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    const struct symbol_set *withheld = &model_blocked(model)->withheld;
    json_t *labels = json_array();

    for (size_t i = 0; i < withheld->count && i < limit; i++)
        json_array_append_new(labels, json_sprintf("%s:%s",
                                                   schema_of(symbol_kind(withheld->items[i]))->name,
                                                   symbol_text(withheld->items[i])));
    return labels;
}

json_t *blocked_list_stopped(void)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    const struct symbol_set *stopped = &model_blocked(model)->stopped;
    json_t *names = json_array();

    for (size_t i = 0; i < stopped->count; i++)
        json_array_append_new(names, json_string(symbol_text(stopped->items[i])));
    return names;
}
