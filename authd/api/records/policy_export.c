/* Writes the policy an entry at a time: as one JSON tree, a million users would take gigabytes. */
#include "authd/api/records/operations.h"
#include "authd/api/records/policy_document.h"
#include "authd/request/call.h"

struct member {
    symbol group, user;
};

struct export
{
    const struct model *model;
    enum record_view view;
    struct buffer *text;
    VECTOR(struct member) members; /* by group, then by user */
    size_t next_member;
};

static int compare_names(symbol a, symbol b)
{
    return a == b ? 0 : strcmp(a ? symbol_text(a) : "", b ? symbol_text(b) : "");
}

static int compare_members(const void *a, const void *b)
{
    const struct member *left = a, *right = b;
    int order = compare_names(left->group, right->group);

    return order ? order : compare_names(left->user, right->user);
}

/* The keys of rules and routes are digests, an order that no reader could follow. */
static int compare_contents(const void *a, const void *b)
{
    const struct record *left = *(const struct record *const *)a;
    const struct record *right = *(const struct record *const *)b;

    SCHEMA_EACH (left->kind, field) {
        bool single = field->type == FIELD_NAME || field->type == FIELD_SUBJECT;
        int order = single ? compare_names(*(const symbol *)field_in(left, field),
                                           *(const symbol *)field_in(right, field))
                           : (field_number(left, field) > field_number(right, field)) -
                                 (field_number(left, field) < field_number(right, field));
        if (order)
            return order;
    }
    return compare_names(left->key, right->key);
}

static void collect_members(struct export *export)
{
    MODEL_EACH (export->model, KIND_USER, struct user, user)
        for (size_t i = 0; i < user->groups.count; i++)
            VECTOR_PUSH(&export->members, (struct member){user->groups.items[i], user->name});
    if (export->members.count > 0)
        qsort(export->members.items, export->members.count, sizeof(struct member), compare_members);
}

/* For each group in order of name. */
static json_t *take_members(struct export *export, symbol group)
{
    json_t *names = json_array();

    for (; export->next_member < export->members.count; export->next_member++) {
        struct member member = export->members.items[export->next_member];
        if (member.group != group)
            break;
        json_array_append_new(names, json_string(symbol_text(member.user)));
    }
    return names;
}

static void export_section(struct export *export, enum kind kind)
{
    size_t count, written = 0;
    CLEANUP(freep) const struct record **records = model_sorted(export->model, kind, &count);

    if (kind_has(kind, TRAIT_DIGEST_KEY))
        qsort(records, count, sizeof(const struct record *), compare_contents);
    buffer_printf(export->text, ",\n\"%s\": [", schema_of(kind)->plural);
    for (size_t i = 0; i < count; i++) {
        if (record_manager(records[i]))
            continue;

        json_auto_t *entry = record_to_json(records[i], export->view);
        if (kind == KIND_GROUP)
            json_object_set_new(entry, "members", take_members(export, records[i]->key));
        buffer_printf(export->text, "%s\n", written++ ? "," : "");
        json_append_dump(export->text, entry, 0);
    }
    buffer_printf(export->text, "]");
}

int handle_policy_export(struct call *call)
{
    struct kinds sections = kinds_with(TRAIT_POLICY);
    bool secrets = false;

    int r = call_arguments(call, OPTIONAL("secrets", &secrets));
    if (r < 0)
        return r;
    if (secrets && !call->caller.root)
        return error_set(&call->error, -EACCES, "only root may export password hashes");
    if (secrets)
        audit_record(&(struct audit_event){call_origin(call), .reason = "with password hashes"});

    struct export export = {call->model, secrets ? VIEW_EXPORT_SECRETS : VIEW_EXPORT,
                            .text = &call->body};
    collect_members(&export);
    buffer_printf(export.text, "{\"version\": %d", POLICY_VERSION);
    for (size_t i = 0; i < sections.count; i++)
        export_section(&export, sections.items[i]);
    buffer_printf(export.text, "}\n");
    free(export.members.items);
    call->content_type = "application/json";
    return 0;
}
