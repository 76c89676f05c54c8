/* Listing and ending this host's sessions, and ending all of a user's throughout a fleet. */
#include "authd/api/auth/operations.h"
#include "authd/api/records/records.h"
#include "authd/credentials/throttle.h"
#include "authd/fleet/forward.h"
#include "authd/guard/guard.h"
#include "authd/sign_in/account_change.h"
#include "authd/tokens/issue.h"
#include "authd/tokens/revoke.h"
#include "common/text.h"

#define READ_PERMISSION "rbac/session:read"
#define WRITE_PERMISSION "rbac/session:write"

static int list_page(struct call *call, const struct user *user, struct page_request page)
{
    CLEANUP(vector_free) session_list chunk = {0};
    char prefix[SESSION_PREFIX_LENGTH + 1] = "", last[SESSION_ID_SIZE];
    json_t *items = json_array();

    json_object_set_new(call->result, "items", items);
    if (user)
        session_prefix(user, prefix);
    text_copy(last, sizeof(last), page.after ?: "");
    do {
        chunk.count = 0;
        int r = sessions_read(prefix, last, SESSION_CHUNK, &chunk);
        if (r < 0)
            return store_explain(r, &call->error);

        for (size_t i = 0; i < chunk.count; i++) {
            const struct session *session = &chunk.items[i];
            if (session_is_live(session, call->model, call->now) &&
                (!user || text_equal(user->uuid, session->uuid))) {
                if ((int64_t)json_array_size(items) == page.limit) {
                    json_set_text(call->result, "next", last);
                    return 0;
                }
                json_array_append_new(items, session_to_json(session));
            }
            text_copy(last, sizeof(last), session->id);
        }
    } while (chunk.count > 0);
    return 0;
}

/* With no user named: all sessions for whoever may read them, and otherwise the caller's own. */
int handle_session_list(struct call *call)
{
    struct page_request page = {0};
    const struct user *user = NULL;
    const char *name = NULL;

    int r = call_arguments(call, OPTIONAL("user", &name), OPTIONAL("limit", &page.limit),
                           OPTIONAL("after", &page.after));
    if (r >= 0)
        r = page_request_check(&page, &call->error);
    if (r >= 0 && (name || !call_may(call, READ_PERMISSION, SYMBOL_DEFAULT_TENANT)))
        r = find_own_or_permitted(call, name, READ_PERMISSION, &user);
    return r < 0 ? r : list_page(call, user, page);
}

/* Services see a user's ordinary tokens, and must not be able to end the user's other sessions. */
static int require_right_to_end(struct call *call, const struct user *user)
{
    const struct caller *caller = &call->caller;

    if (call_is_user(call, user)) {
        if (!caller->by_token || caller->bearer.admin)
            return 0;
        return error_set_reason(&call->error, -EACCES, "admin_token_required",
                                "ending your other sessions takes your own uid or an admin token");
    }

    int r = call_require_write(call, WRITE_PERMISSION, SYMBOL_DEFAULT_TENANT);
    if (r < 0 || !user || caller->root)
        return r;
    return guard_closing(call->model, caller->subject, user->name, &call->error);
}

int handle_session_revoke(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    const struct user *user = NULL;
    struct session session;
    const char *id = NULL;

    int r = call_arguments(call, REQUIRED("id", &id));
    if (r < 0)
        return r;
    if (session_find(id, &session) >= 0 && session_is_live(&session, call->model, call->now))
        user = model_find(call->model, KIND_USER, session.user);
    if (!user || !text_equal(id, call->caller.bearer.session))
        r = require_right_to_end(call, user);
    if (r < 0)
        return r;
    if (!user)
        return error_set_reason(&call->error, -ENOENT, "not_found", "there is no session '%.64s'",
                                id);

    session_end(&session, &origin, NULL);
    json_object_set_new(call->result, "revoked", json_integer(1));
    return 0;
}

struct account_id {
    const char *name, *uuid;
};

static int raise_epoch(struct write *write, void *context, struct error *error)
{
    const struct account_id *id = context;
    const struct user *present = model_find(write_model(write), KIND_USER, id->name);

    if (!present || !text_equal(present->uuid, id->uuid))
        return error_set_reason(error, -ENOENT, "not_found", "the user '%.64s' is gone", id->name);

    struct user user = *present;
    user.session_epoch++;
    write_put(write, &user.record);
    return 0;
}

static int write_epoch(struct call *call, struct account_id id)
{
    int r = call_write(call, WRITE_AUTHORIZED | WRITE_FORCE, raise_epoch, NULL, &id);

    return r < 0 ? r : 0;
}

/* A member is believed here without a credential, since this only takes tokens away. */
int handle_forwarded_revoke_all(struct call *call)
{
    struct account_id id = {0};

    int r = call_arguments(call, REQUIRED("name", &id.name), REQUIRED("uuid", &id.uuid));
    return r < 0 ? r : write_epoch(call, id);
}

/* A user who logged out in a loop would fill etcd, and push changes out of every host's log. */
static int count_own_revocation(struct call *call, const struct user *user)
{
    CLEANUP(freep) char *counted = xasprintf("revoke:%u", user->uid);
    struct throttle_ticket ticket;

    if (!call_is_user(call, user))
        return 0;
    if (throttle_begin(NULL, counted, &ticket, &call->error) < 0)
        return -EAGAIN;
    throttle_end(&ticket, THROTTLE_FAILED);
    return 0;
}

static int revoke_in_fleet(struct call *call, const struct user *user)
{
    json_auto_t *id = json_pack("{ss ss}", "name", symbol_text(user->name), "uuid", user->uuid);

    int r = count_own_revocation(call, user);
    if (r < 0)
        return r;
    r = fleet_is_member()
            ? call_forward(call, call->operation->name, id)
            : write_epoch(call, (struct account_id){json_text(id, "name"), json_text(id, "uuid")});
    if (r < 0)
        return -EHOSTDOWN;
    json_object_set_new(call->result, "in_fleet", json_true());
    return 0;
}

/* This host's sessions end first, since that takes neither the network nor room on the disk. */
int handle_session_revoke_all(struct call *call)
{
    struct audit_origin origin = call_origin(call);
    const struct user *user = NULL;
    const char *name = NULL;

    int r = call_arguments(call, REQUIRED("name", &name));
    if (r >= 0)
        r = find_own_or_permitted(call, name, WRITE_PERMISSION, &user);
    if (r >= 0)
        r = require_right_to_end(call, user);
    if (r < 0)
        return r;

    int ended = sessions_end_user(user, &origin);
    if (ended < 0)
        return store_explain(ended, &call->error);
    json_object_set_new(call->result, "revoked", json_integer(ended));

    r = fleet_is_joined() ? revoke_in_fleet(call, user) : 0;
    if (r < 0)
        error_prefix(&call->error,
                     "ended %d session%s on this host, but those on other hosts may live on: ",
                     ended, ended == 1 ? "" : "s");
    return r;
}
