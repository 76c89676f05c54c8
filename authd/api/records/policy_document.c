#include "authd/api/records/policy_document.h"

#include "authd/decide/namespaces.h"
#include "authd/model/schema.h"
#include "authd/model/symbol_set.h"

#define MAX_WARNINGS 20

/* An item in the list of the groups that the document puts one user in. */
struct membership {
    symbol group;
    uint32_t next; /* an index plus one, or 0 */
};

struct application {
    struct write *write;
    bool prune;
    json_t *warnings;
    struct error *error;
    struct symbol_set listed; /* the keys of the document's records */

    /* A group lists its members, but a user stores its groups. */
    struct symbol_set refilled; /* the groups whose members the document gives */
    VECTOR(struct membership) memberships;
    uint32_t *first_membership; /* by user */
};

static void application_free(struct application *application)
{
    symbol_set_free(&application->listed);
    symbol_set_free(&application->refilled);
    free(application->memberships.items);
    free(application->first_membership);
}

static int check_version(const json_t *value, struct error *error)
{
    int64_t version;

    if (json_to_number(value, &version, error) < 0) {
        error_prefix(error, "version: ");
        return -EINVAL;
    }
    if (version != POLICY_VERSION)
        return error_set(error, -EINVAL, "this release reads policies of version %d, not %jd",
                         POLICY_VERSION, (intmax_t)version);
    return 0;
}

static int check_member(const char *name, const json_t *value, struct error *error)
{
    struct suggestion suggestion = {.typed = name};
    struct kinds sections = kinds_with(TRAIT_POLICY);

    if (text_equal(name, "version"))
        return check_version(value, error);
    suggestion_offer(&suggestion, "version");
    for (size_t i = 0; i < sections.count; i++) {
        const char *section = schema_of(sections.items[i])->plural;
        if (text_equal(name, section) && (json_is_array(value) || json_is_null(value)))
            return 0;
        if (text_equal(name, section))
            return error_set(error, -EINVAL, "%s: expected a list, not %s", name,
                             json_type_words(value));
        suggestion_offer(&suggestion, section);
    }
    error_format(error, NULL, "unknown section '%.100s'", name);
    suggestion_append(&suggestion, error);
    return -EINVAL;
}

static int check_outline(const json_t *document, struct error *error)
{
    const char *name;
    json_t *value;

    if (!json_is_object(document))
        return error_set(error, -EINVAL, "expected the policy as a mapping of sections, not %s",
                         json_type_words(document));
    json_object_foreach ((json_t *)document, name, value) {
        int r = check_member(name, value, error);
        if (r < 0) {
            error_locate(error, "/%s", name);
            return r;
        }
    }
    return 0;
}

/* What an entry is laid over, and so keeps where it is silent. NULL if it keeps nothing. */
static const struct record *underlay(const struct application *application,
                                     const struct record *stored, union any_record *room)
{
    if (!stored || kind_has(stored->kind, TRAIT_TAKEN_WHOLE))
        return NULL;
    if (!application->prune || stored->kind == KIND_USER)
        return stored;
    if (stored->kind != KIND_SERVICE)
        return NULL;
    room->service = (struct service){.record.kind = KIND_SERVICE,
                                     .disabled = ((const struct service *)stored)->disabled};
    return &room->record;
}

static int refuse_repeat(const struct record *record, struct error *error)
{
    const struct route *route = (const struct route *)record;

    if (record->kind == KIND_ROUTE)
        return error_set(error, -EINVAL, "the route for %s %s is defined twice",
                         route->methods.items[0], symbol_text(route->prefix));
    return error_set(error, -EINVAL, "the %s '%s' is defined twice", schema_of(record->kind)->name,
                     symbol_text(record->key));
}

static int vet_user(struct application *application, const struct user *user, const json_t *entry)
{
    if (user->managed_by && json_text(entry, "password_hash")) {
        error_locate(application->error, "/password_hash");
        return error_set(application->error, -EINVAL,
                         "'%s' signs in through %s, and has no password here",
                         symbol_text(user->name), user->managed_by);
    }
    if (user->disabled && !json_object_get(entry, "disabled") &&
        json_array_size(application->warnings) < MAX_WARNINGS)
        json_array_append_new(
            application->warnings,
            json_sprintf("%s stays disabled; to change that, write `disabled: false`",
                         symbol_text(user->name)));
    return 0;
}

static int put_entry(struct application *application, enum kind kind, const json_t *entry,
                     symbol *ret_key)
{
    CLEANUP(record_freep) struct record *record = NULL;
    union any_record room;

    int r = record_from_json(kind, NULL, entry, &record, application->error);
    if (r < 0)
        return r;

    const struct record *stored = model_get(write_model(application->write), record->key);
    *ret_key = record->key;
    if (!symbol_set_add(&application->listed, record->key)) {
        bool collapses = kind_has(kind, TRAIT_REPEATABLE) && record_equal(stored, record);
        return collapses ? 0 : refuse_repeat(record, application->error);
    }

    const struct record *base = underlay(application, stored, &room);
    if (base) {
        record_free(TAKE(record));
        r = record_from_json(kind, base, entry, &record, application->error);
    }
    if (r >= 0 && kind == KIND_USER)
        r = vet_user(application, (const struct user *)record, entry);
    if (r >= 0)
        write_put(application->write, record);
    return r;
}

static int find_member(const struct model *model, const json_t *value, symbol *ret,
                       struct error *error)
{
    const char *text = json_string_value(value);
    const struct user *user = model_find(model, KIND_USER, text);
    char name[SUBJECT_SIZE];
    enum kind kind;

    if (!text)
        return error_set(error, -EINVAL, "members: expected a user's name, not %s",
                         json_type_words(value));
    if (!user) {
        if (subject_parse(text, &kind, name, error) < 0)
            return -EINVAL;
        if (kind != KIND_USER)
            return error_set(error, -EINVAL, "only users are members of a group, not '%s'", text);
        user = model_find(model, KIND_USER, name);
    }
    if (user) {
        *ret = user->name;
        return 0;
    }

    struct suggestion suggestion = {.typed = name};
    MODEL_EACH (model, KIND_USER, struct user, candidate)
        suggestion_offer(&suggestion, symbol_text(candidate->name));
    error_format(error, "unknown_reference", "there is no user '%s'", name);
    suggestion_append(&suggestion, error);
    return -EINVAL;
}

static int note_members(struct application *application, symbol group, const json_t *members)
{
    /* One member needs no brackets. */
    bool single = members && !json_is_array(members) && !json_is_null(members);

    symbol_set_add(&application->refilled, group);
    if (!application->first_membership)
        application->first_membership = xcalloc(symbol_end(), sizeof(uint32_t));

    for (size_t i = 0; i < (single ? 1 : json_array_size(members)); i++) {
        symbol user;
        int r =
            find_member(write_model(application->write),
                        single ? members : json_array_get(members, i), &user, application->error);
        if (r < 0) {
            if (!single)
                error_locate(application->error, "/%zu", i);
            error_locate(application->error, "/members");
            return r;
        }
        VECTOR_PUSH(&application->memberships,
                    (struct membership){group, application->first_membership[user]});
        application->first_membership[user] = (uint32_t)application->memberships.count;
    }
    return 0;
}

/* `members` is no field of a group, so record_from_json() could not suggest it for a mistyped key.
 */
static void suggest_members(struct error *error)
{
    struct suggestion suggestion = {.typed = error->pointer + 1};

    SCHEMA_EACH (KIND_GROUP, field)
        suggestion_offer(&suggestion, field->name);
    suggestion_offer(&suggestion, "members");
    if (text_equal(suggestion.best, "members"))
        suggestion_append(&suggestion, error);
}

static int put_group(struct application *application, const json_t *entry)
{
    const json_t *members = json_object_get(entry, "members");
    json_auto_t *fields = json_copy((json_t *)entry);
    symbol group;

    json_object_del(fields, "members");
    int r = put_entry(application, KIND_GROUP, fields, &group);
    if (r < 0 && *application->error->pointer)
        suggest_members(application->error);
    if (r < 0 || (!members && !application->prune))
        return r;
    return note_members(application, group, members);
}

static void regroup_users(struct application *application)
{
    CLEANUP(vector_free) VECTOR(symbol) groups = {0};

    MODEL_EACH (write_model(application->write), KIND_USER, struct user, user) {
        uint32_t next = application->first_membership[user->name];

        groups.count = 0;
        for (size_t i = 0; i < user->groups.count; i++)
            if (!symbol_set_has(&application->refilled, user->groups.items[i]))
                VECTOR_PUSH(&groups, user->groups.items[i]);
        if (next == 0 && groups.count == user->groups.count)
            continue;
        for (; next; next = application->memberships.items[next - 1].next)
            VECTOR_PUSH(&groups, application->memberships.items[next - 1].group);

        struct user regrouped = *user;
        regrouped.groups = (struct symbols){groups.items, groups.count};
        write_put(application->write, &regrouped.record);
    }
}

static int put_section(struct application *application, enum kind kind, const json_t *entries)
{
    const char *section = schema_of(kind)->plural;
    symbol key;

    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);

        write_locate(application->write, section, i);
        int r = kind == KIND_GROUP ? put_group(application, entry)
                                   : put_entry(application, kind, entry, &key);
        if (r < 0) {
            error_locate(application->error, "/%s/%zu", section, i);
            return r;
        }
    }
    write_locate(application->write, NULL, 0);
    return 0;
}

/* What others keep up would only come back: an upstream's groups, a service's permissions. */
static void spare_foreign(struct application *application, enum kind kind)
{
    const struct model *model = write_base(application->write);

    if (kind == KIND_GROUP)
        MODEL_EACH (model, KIND_USER, struct user, user)
            for (size_t i = 0; i < user->upstream_groups.count; i++)
                symbol_set_add(&application->listed, user->upstream_groups.items[i]);
    if (kind != KIND_PERMISSION)
        return;
    MODEL_EACH (write_model(application->write), KIND_SERVICE, struct service, service) {
        if (service->namespaces.count == 0)
            continue;
        MODEL_EACH (model, KIND_PERMISSION, struct permission, permission)
            if (service_owns_permission(service, symbol_text(permission->name)))
                symbol_set_add(&application->listed, permission->name);
    }
}

static void prune_section(struct application *application, enum kind kind)
{
    spare_foreign(application, kind);
    MODEL_EACH (write_model(application->write), kind, struct record, record) {
        if (symbol_set_has(&application->listed, record->key) || record_manager(record))
            continue;
        if (kind != KIND_USER) {
            write_delete(application->write, record->key);
            continue;
        }

        struct user user = *(const struct user *)record;
        user.disabled = true;
        write_put(application->write, &user.record);
    }
}

int policy_document_put(struct write *write, const json_t *document, bool prune, json_t *warnings,
                        struct error *error)
{
    CLEANUP(application_free)
    struct application application = {write, prune, warnings, .error = error};
    struct kinds sections = kinds_with(TRAIT_POLICY);

    int r = check_outline(document, error);
    for (size_t i = 0; i < sections.count && r >= 0; i++)
        r = put_section(&application, sections.items[i],
                        json_object_get(document, schema_of(sections.items[i])->plural));
    if (r < 0)
        return r;

    if (application.refilled.count > 0)
        regroup_users(&application);
    /* Backwards, so that a service that goes no longer shelters its permissions. */
    for (size_t i = sections.count; prune && i-- > 0;)
        if (json_object_get(document, schema_of(sections.items[i])->plural))
            prune_section(&application, sections.items[i]);
    return 0;
}
