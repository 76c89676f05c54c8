/* The steps between a request and its commit, in their order. */
#include "authd/guard/guard.h"
#include "authd/guard/lockout.h"
#include "authd/write/layout.h"

static int settle(struct write *write, struct error *error)
{
    write->next_touch = (struct touch){.derived = true};

    int r = vet_identities(write, error);
    if (r >= 0)
        r = vet_homes(write, error);
    if (r < 0)
        return r;

    reserve_primary_gids(write);
    r = settle_accounts(write, error);
    if (r >= 0)
        r = settle_cascades(write, error);
    if (r >= 0)
        r = validate_records(write, error);
    if (r >= 0)
        r = validate_graphs(write, error);
    if (r >= 0)
        r = settle_role_groups(write, error);
    if (r < 0)
        return r;
    settle_ids(write);
    note_former_homes(write);
    note_protected_names(write);
    return 0;
}

static int guard_one(struct write *write, struct change change, struct error *error)
{
    if (change.derived || record_equal(change.before, change.after))
        return 0;
    return guard_change(write->base, write->draft, write->request->actor, change.before,
                        change.after, error);
}

static int guard(struct write *write, struct error *error)
{
    if (write->request->root || write_has_flag(write, WRITE_AUTHORIZED))
        return 0;

    int r = write_each(write, guard_one, error);
    return r < 0 ? r : guard_outcome(write->base, write->draft, write->request->actor, error);
}

static bool could_lock_out(const struct write *write)
{
    for (size_t i = 0; i < write->changes.count; i++) {
        struct change change = write->changes.items[i];
        if (lockout_concerns(write->base, write->draft, change.before, change.after))
            return true;
    }
    return false;
}

static bool is_bookkeeping(struct change change)
{
    enum kind kind = (change.after ? change.after : change.before)->kind;

    return kind_has(kind, TRAIT_BOOKKEEPING) && (kind != KIND_NOTE || change.derived);
}

void write_audit_change(struct write *write, struct change change,
                        const struct audit_origin *origin)
{
    if (is_bookkeeping(change))
        return;

    const struct record *record = change.after ? change.after : change.before;
    symbol tenant = record->kind == KIND_TENANT ? record->key : record_tenant(record);
    char label[RECORD_LABEL_SIZE];
    json_t *before, *after;

    record_diff(change.before, change.after, &before, &after);
    write_audit(write, &(struct audit_event){
                           .origin = origin ? *origin : write->request->origin,
                           .tenant = tenant == SYMBOL_EVERY_TENANT ? NULL : symbol_text(tenant),
                           .target = record_label(record, label),
                           .before = before,
                           .after = after,
                       });
    json_decref(before);
    json_decref(after);
}

/*
 * Half of the table is kept for root, so a service that registers permissions for ever cannot keep
 * root from deleting them. One write of root's gets half of what is free, so that a huge policy
 * leaves room for the next.
 */
static size_t name_limit(const struct write *write)
{
    return (MAX_SYMBOLS + (write->request->root ? symbols_count() : 0)) / 2;
}

/* Its names may be stand-ins, so whatever else was found wrong with the write means nothing. */
static int refuse_overflow(size_t limit, struct error *error)
{
    *error = (struct error){0};
    return error_set_reason(error, -EAGAIN, "too_many_names",
                            "this change would take the daemon past its limit of %zu names; "
                            "delete records that are not needed, and try again",
                            limit);
}

static int prepare(struct write *write, struct error *error)
{
    const struct write_request *request = write->request;

    int r = request->edit(write, request->context, error);
    bool checked = write->touched.count > 0 && !write_has_flag(write, WRITE_VERBATIM);
    if (r >= 0 && checked && !symbols_overflowed())
        r = settle(write, error);
    if (r < 0 || symbols_overflowed())
        return r;

    write_collect_changes(write);
    if (checked && write->changes.count > 0)
        r = guard(write, error);
    if (r >= 0 && checked && !write_has_flag(write, WRITE_FORCE) && could_lock_out(write))
        r = lockout_check(write->base, write->draft, error);
    if (r >= 0 && request->review)
        r = request->review(write, request->context, error);
    if (r < 0 || write_has_flag(write, WRITE_UNAUDITED) || write_has_flag(write, WRITE_DRY_RUN))
        return r;

    for (size_t i = 0; i < write->changes.count; i++)
        write_audit_change(write, write->changes.items[i], NULL);
    return 0;
}

int write_prepare(struct write *write, struct error *error)
{
    size_t limit = name_limit(write);

    symbols_set_limit(limit);
    int r = prepare(write, error);
    return symbols_overflowed() ? refuse_overflow(limit, error) : r;
}
