/* What a deletion takes with it, so that a namesake never inherits a right. */
#include "authd/decide/holdings.h"
#include "authd/write/layout.h"
#include "common/text.h"

/* The names that the write has deleted. */
struct gone {
    struct symbol_set names;
    bool kinds[KIND_RECORD_END], subjects;
};

static void gone_free(struct gone *gone)
{
    symbol_set_free(&gone->names);
}

static bool could_refer(const struct field *field, const struct gone *gone)
{
    return field->flags & FIELD_REFERS &&
           (field->type == FIELD_SUBJECT ? gone->subjects : gone->kinds[field->names]);
}

static bool kind_could_refer(enum kind kind, const struct gone *gone)
{
    SCHEMA_EACH (kind, field)
        if (could_refer(field, gone))
            return true;
    return false;
}

static int refuse_in_use(const struct write *write, const struct record *user, symbol name,
                         const char *advice, struct error *error)
{
    char label[RECORD_LABEL_SIZE];

    if (write_has_flag(write, WRITE_POLICY_FILE))
        advice = "list it in the policy, or prune what uses it too";
    return error_set_reason(error, -EBUSY, "in_use", "the %s '%s' is in use by %s; %s",
                            schema_of(symbol_kind(name))->name, symbol_text(name),
                            record_label(user, label), advice);
}

static void drop_from_list(struct write *write, const struct record *record,
                           const struct field *field, symbol name)
{
    struct symbols old = field_symbols(record, field);
    CLEANUP(freep) symbol *kept = xcalloc(old.count, sizeof(symbol));
    union any_record copy;
    size_t count = 0;

    for (size_t i = 0; i < old.count; i++)
        if (old.items[i] != name)
            kept[count++] = old.items[i];
    memcpy(&copy, record, schema_of(record->kind)->size);
    *(struct symbols *)field_in(&copy.record, field) = (struct symbols){kept, count};
    write_put(write, &copy.record);
}

static int follow(struct write *write, const struct record *record, const struct field *field,
                  symbol name, struct error *error)
{
    enum kind kind = symbol_kind(name);
    bool bookkeeping = kind_has(record->kind, TRAIT_BOOKKEEPING);

    /* Without its route a path falls to a shorter prefix; without a parent, out of a deny rule. */
    if (record->kind == KIND_ROUTE || kind == KIND_RESOURCE)
        return refuse_in_use(write, record, name, "change or remove that first", error);
    if ((kind == KIND_ROLE || kind == KIND_TENANT) && !bookkeeping &&
        !write_has_flag(write, WRITE_CASCADE))
        return refuse_in_use(write, record, name, "remove that first, or delete with --cascade",
                             error);

    /* The right to delete a role is not the right to take it from anyone who holds it. */
    write->next_touch.derived = kind != KIND_ROLE || bookkeeping;
    if (field->type == FIELD_NAMES)
        drop_from_list(write, record, field, name);
    else
        write_delete(write, record->key);
    write->next_touch.derived = true;
    return 0;
}

static int follow_field(struct write *write, const struct gone *gone, const struct record *record,
                        const struct field *field, const struct symbol_set *requested,
                        struct error *error)
{
    /* What the request itself names is a fault of the request, for validation to report. */
    if (!(field->flags & FIELD_MANAGED) && symbol_set_has(requested, record->key))
        return 0;

    struct symbols names = field_symbols(record, field);
    for (size_t i = 0; i < names.count; i++) {
        if (!symbol_set_has(&gone->names, names.items[i]))
            continue;

        const struct record *present = model_get(write->draft, record->key);
        if (present && !reference_resolves(write->draft, present, names.items[i])) {
            int r = follow(write, present, field, names.items[i], error);
            if (r < 0)
                return r;
        }
    }
    return 0;
}

static int follow_kind(struct write *write, const struct gone *gone, enum kind kind,
                       const struct symbol_set *requested, struct error *error)
{
    /* A tenant first: what goes with it needs no other care. */
    for (int tenants = 1; tenants >= 0; tenants--)
        SCHEMA_EACH (kind, field) {
            if (!could_refer(field, gone) || (field->names == KIND_TENANT) != tenants)
                continue;
            MODEL_EACH (write->draft, kind, struct record, record) {
                int r = follow_field(write, gone, record, field, requested, error);
                if (r < 0)
                    return r;
            }
        }
    return 0;
}

static void find_gone(const struct write *write, size_t first, struct gone *gone)
{
    symbol_set_clear(&gone->names);
    *gone = (struct gone){.names = gone->names};
    for (size_t i = first; i < write->touched.count; i++) {
        struct change change = write_change_at(write, i);
        if (change.after || !change.before)
            continue;

        /* Nothing can refer to a record that has no name of its own, such as a rule. */
        enum kind kind = change.before->kind;
        const struct field *name = &schema_of(kind)->fields[0];
        if (name->names != kind)
            continue;
        symbol_set_add(&gone->names, field_symbols(change.before, name).items[0]);
        gone->kinds[kind] = true;
        gone->subjects |= kind_is_subject(kind);
    }
}

static int follow_deletions(struct write *write, struct error *error)
{
    CLEANUP(symbol_set_free) struct symbol_set requested = {0};
    CLEANUP(gone_free) struct gone gone = {0};

    find_gone(write, 0, &gone);
    for (size_t i = 0; gone.names.count > 0 && i < write->touched.count; i++)
        symbol_set_add(&requested, write->touched.items[i]);

    while (gone.names.count > 0) {
        size_t first = write->touched.count;
        for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++) {
            int r = kind_could_refer(kind, &gone)
                        ? follow_kind(write, &gone, kind, &requested, error)
                        : 0;
            if (r < 0)
                return r;
        }
        find_gone(write, first, &gone);
    }
    return 0;
}

/* An elevation ends with the eligibility behind it. */
static void settle_elevation(struct write *write, const struct assignment *elevation)
{
    if (!text_equal(elevation->managed_by, MANAGED_BY_ELEVATION))
        return;

    const struct assignment *offer = subject_eligibility(
        write->draft, elevation->subject, elevation->role, elevation->tenant, write->now);
    if (!offer) {
        write_delete(write, elevation->record.key);
    } else if (offer->until && (!elevation->until || elevation->until > offer->until)) {
        struct assignment shortened = *elevation;
        shortened.until = offer->until;
        write_put(write, &shortened.record);
    }
}

static bool could_end_eligibility(struct change change)
{
    if (!change.before || change.before == change.after)
        return false;
    if (change.before->kind == KIND_ASSIGNMENT)
        return ((const struct assignment *)change.before)->eligible;
    if (change.before->kind != KIND_USER || !change.after)
        return false;

    SCHEMA_EACH (KIND_USER, field)
        if (field->names == KIND_GROUP && !field_equal(change.before, change.after, field))
            return true;
    return false;
}

int settle_cascades(struct write *write, struct error *error)
{
    int r = follow_deletions(write, error);

    for (size_t i = 0; r >= 0 && i < write->touched.count; i++)
        if (could_end_eligibility(write_change_at(write, i))) {
            MODEL_EACH (write->draft, KIND_ASSIGNMENT, struct assignment, assignment)
                settle_elevation(write, assignment);
            break;
        }
    return r;
}
