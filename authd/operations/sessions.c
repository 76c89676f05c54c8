/* Listing and ending this host's sessions. */
#include "authd/operations/account_change.h"
#include "authd/operations/records.h"
#include "authd/policy/guard.h"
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

    r = sessions_end_user(user, &origin);
    if (r < 0)
        return store_explain(r, &call->error);
    json_object_set_new(call->result, "revoked", json_integer(r));
    return 0;
}
