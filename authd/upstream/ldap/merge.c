#include "authd/upstream/ldap/merge.h"

#include "authd/model/symbol_set.h"
#include "authd/upstream/ldap/entry.h"
#include "authd/upstream/shared/account.h"
#include "authd/upstream/shared/rights.h"
#include "common/text.h"

/* Fewer people than this may well all leave between two syncs. */
#define LEAST_IMPLAUSIBLE_LOSS 3

struct pass {
    struct write *write;
    const struct ldap_merge *merge;
    json_t *uses; /* how many entries have each name, and each external_id */
    struct symbol_set taken;
};

static void pass_free(struct pass *pass)
{
    json_decref(pass->uses);
    symbol_set_free(&pass->taken);
}

static void count_use(json_t *uses, const char *key)
{
    json_object_set_new_nocheck(uses, key, json_integer(json_number(uses, key) + 1));
}

static void report(const struct pass *pass, const char *list, const json_t *entry,
                   const char *reason)
{
    json_t *item = json_object();

    json_set_text(item, "dn", json_text(entry, "dn"));
    json_set_text(item, "reason", reason);
    json_array_append_new(json_object_get(pass->merge->report, list), item);
}

static bool awaits_entry(const struct pass *pass, const struct user *user)
{
    return user && text_equal(user->managed_by, MANAGED_BY_LDAP) &&
           (!user->external_id ||
            (pass->merge->rebind && json_number(pass->uses, user->external_id) == 0));
}

/* NULL in `ret` asks for a new account. */
static int find_account(const struct pass *pass, const struct upstream_identity *identity,
                        const struct user **ret, struct error *error)
{
    const struct model *model = write_model(pass->write);
    const struct user *namesake = model_find(model, KIND_USER, identity->name);

    *ret = model_find_by(model, KIND_EXTERNAL_ID, identity->external_id);
    if (json_number(pass->uses, identity->external_id) > 1)
        return error_set(error, -EEXIST, "another entry has the same ID");
    /* A new account would be rid of the old one's deny rules. */
    if (*ret && *ret != namesake)
        return error_set(
            error, -EEXIST,
            "it was renamed from '%s'; delete that account to get one for the new name",
            symbol_text((*ret)->name));
    if (*ret)
        return 0;
    if (json_number(pass->uses, identity->name) > 1)
        return error_set(error, -EEXIST, "another entry has the same name");
    if (awaits_entry(pass, namesake))
        *ret = namesake;
    return 0;
}

static void merge_entry(struct pass *pass, const json_t *entry)
{
    json_auto_t *remarks = json_array();
    struct upstream_identity identity;
    const struct user *user = NULL;
    struct error error;

    int r = ldap_entry_identity(entry, &identity, &error);
    if (r >= 0)
        r = find_account(pass, &identity, &user, &error);
    if (r >= 0 && !(user && pass->merge->is_outdated(identity.name)))
        r = account_put(pass->write, user, &identity, remarks, &error);
    if (r < 0) {
        report(pass, "skipped", entry, error.message);
        return;
    }
    symbol_set_add(&pass->taken, symbol_find(KIND_USER, identity.name));
    for (size_t i = 0; i < json_array_size(remarks); i++)
        report(pass, "remarks", entry, json_string_value(json_array_get(remarks, i)));
}

/* A server hides what the searcher may not read, and an empty replica answers with success too. */
static int check_plausible(const struct pass *pass, struct error *error)
{
    size_t lost = 0;

    MODEL_EACH (write_base(pass->write), KIND_USER, struct user, user) {
        if (!text_equal(user->managed_by, MANAGED_BY_LDAP) || !user->external_id ||
            user->upstream_disabled)
            continue;
        if (symbol_set_has(&pass->taken, user->name))
            return 0;
        lost++;
    }
    if (lost < LEAST_IMPLAUSIBLE_LOSS || pass->merge->force)
        return 0;
    return error_set_reason(error, -EBUSY, "all_users_gone",
                            "the directory shows none of its %zu users; check [ldap] base and what "
                            "bind_dn may read. If they are gone, run 'rbacctl ldap sync --force'; "
                            "if their entries have new IDs, 'rbacctl ldap sync --rebind'",
                            lost);
}

static void disable_the_rest(const struct pass *pass)
{
    MODEL_EACH (write_base(pass->write), KIND_USER, struct user, user) {
        if (!text_equal(user->managed_by, MANAGED_BY_LDAP) ||
            symbol_set_has(&pass->taken, user->name) ||
            pass->merge->is_outdated(symbol_text(user->name)))
            continue;

        struct user gone = *user;
        gone.upstream_disabled = true;
        rights_withdraw(pass->write, &gone);
    }
}

int ldap_merge_edit(struct write *write, void *context, struct error *error)
{
    const struct ldap_merge *merge = context;
    CLEANUP(pass_free) struct pass pass = {write, merge, .uses = json_object()};
    struct upstream_identity identity;

    json_object_set_new(merge->report, "skipped", json_array());
    json_object_set_new(merge->report, "remarks", json_array());
    for (size_t i = 0; i < json_array_size(merge->entries); i++)
        if (ldap_entry_identity(json_array_get(merge->entries, i), &identity, error) >= 0) {
            count_use(pass.uses, identity.name);
            count_use(pass.uses, identity.external_id);
        }
    for (size_t i = 0; i < json_array_size(merge->entries); i++)
        merge_entry(&pass, json_array_get(merge->entries, i));

    int r = check_plausible(&pass, error);
    if (r < 0)
        return r;
    disable_the_rest(&pass);

    json_object_set_new(merge->report, "users", json_integer((json_int_t)pass.taken.count));
    *error = (struct error){0};
    return 0;
}

int ldap_merge_review(struct write *write, void *context, struct error *error)
{
    const struct ldap_merge *merge = context;
    struct changes changes = write_changes(write);
    CLEANUP(symbol_set_free) struct symbol_set changed = {0};
    json_int_t added = 0, updated = 0, disabled = 0;

    (void)error;
    for (size_t i = 0; i < changes.count; i++) {
        const union any_record *any =
            (const void *)(changes.items[i].after ?: changes.items[i].before);
        symbol name =
            any->record.kind == KIND_ASSIGNMENT ? any->assignment.subject : any->record.key;
        if (symbol_kind(name) != KIND_USER || !symbol_set_add(&changed, name))
            continue;

        const struct user *before = model_get(write_base(write), name);
        const struct user *after = model_get(write_model(write), name);
        if (!before)
            added++;
        else if (after->upstream_disabled && !before->upstream_disabled)
            disabled++;
        else
            updated++;
    }
    json_object_update_new(merge->report, json_pack("{sI sI sI}", "added", added, "updated",
                                                    updated, "disabled", disabled));
    return 0;
}
