#include "authd/tokens/open_mode.h"

#include "authd/tokens/host_write.h"
#include "authd/tokens/revoke.h"
#include "common/log.h"

#define MARKER "open-mode"
#define MAX_NAMES 100

static bool was_left;

bool open_mode_was_left(void)
{
    return was_left;
}

size_t users_without_password(const struct model *model, struct buffer *ret_names)
{
    size_t count = 0;

    MODEL_EACH (model, KIND_USER, struct user, user) {
        if (user->password_hash || user->managed_by || user_is_disabled(user))
            continue;
        if (count < MAX_NAMES)
            buffer_printf(ret_names, "%s%s", count > 0 ? ", " : "", symbol_text(user->name));
        count++;
    }
    if (count > MAX_NAMES)
        buffer_printf(ret_names, " and %zu more", count - MAX_NAMES);
    return count;
}

static bool was_open(void)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct bytes unused;

    return store_read(&txn) >= 0 &&
           store_get(txn, TABLE_LOCAL, bytes_of_text(MARKER), &unused) >= 0;
}

static int store_mode(struct store_txn *txn, void *unused)
{
    (void)unused;
    if (authentication_is_open())
        return store_put(txn, TABLE_LOCAL, bytes_of_text(MARKER), bytes_of_text("1"));
    return store_delete(txn, TABLE_LOCAL, bytes_of_text(MARKER));
}

/* Its tokens are refused outside it anyway. Deleting them keeps a return from reviving them. */
static int leave(void)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    CLEANUP(buffer_free) struct buffer names = {0};

    was_left = true;
    if (users_without_password(model, &names) > 0)
        log_warning("open mode has ended; these users still have no password: %s", names.data);
    return sessions_sweep();
}

void open_mode_start(void)
{
    bool open = authentication_is_open();

    if (open)
        log_warning("OPEN MODE: the API signs users in by name alone, and all count as operators");
    if (open == was_open())
        return;

    json_auto_t *after = json_pack("{s:s}", "mode", open ? "open" : "standard");
    struct audit_event event = {{"rbac-authd", -1, .action = "auth.mode"}, .after = after};
    int r = open ? 0 : leave();
    if (r >= 0)
        r = host_write(store_mode, NULL, &event);
    if (r < 0)
        log_warning("cannot record the change of [auth] mode: %s", strerror(-r));
}
