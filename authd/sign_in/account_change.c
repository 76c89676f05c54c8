#include "authd/sign_in/account_change.h"

#include "authd/decide/evaluate.h"
#include "authd/fleet/forward.h"
#include "authd/guard/guard.h"
#include "authd/sign_in/steps.h"
#include "authd/upstream/oidc/device.h"
#include "common/text.h"

#define FORWARDED_PREFIX "forwarded."

int user_write_step(struct write *write, void *context, struct error *error)
{
    const struct user_write *change = context;
    const struct user *present = stamp_find(write_model(write), &change->stamp);

    if (!present)
        return error_set(error, -EBUSY, "the account has changed in the meantime; try again");

    struct user user = *present;
    return change->edit(write, &user, change->context, error);
}

const char **texts_without(struct texts *list, size_t index)
{
    const char **items = xcalloc(list->count + 1, sizeof(*items));
    size_t count = 0;

    for (size_t i = 0; i < list->count; i++)
        if (i != index)
            items[count++] = list->items[i];
    *list = (struct texts){items, count};
    return items;
}

const char **texts_with(struct texts *list, const char *text)
{
    const char **items = texts_without(list, SIZE_MAX);

    items[list->count++] = text;
    return items;
}

/* Counted for each user apart, so that one user of a member cannot block its others. */
struct attempt attempt_from_member(struct call *call, const char *name)
{
    const struct user *user = model_find(call->model, KIND_USER, name);

    return attempt_start(call, user, name,
                         source_of_member(call->caller.host, user ? user->uid : 0));
}

int call_forward(struct call *call, const char *operation, const json_t *arguments)
{
    CLEANUP(freep) char *name = xasprintf(FORWARDED_PREFIX "%s", operation);
    json_auto_t *result = NULL;

    if (!arguments)
        return error_set(&call->error, -EINVAL, "in a fleet, a password must be UTF-8");
    int r = fleet_forward(name, arguments, &result, &call->error);
    call_refresh(call);
    if (r < 0)
        return r;
    json_object_update(call->result, result);
    return 0;
}

static bool names_caller(const struct call *call, const char *name)
{
    symbol subject = call->caller.subject;

    return subject && symbol_kind(subject) == KIND_USER && (!name || subject_find(name) == subject);
}

static int find_other(struct call *call, const char *name, const struct user **ret)
{
    if (!name)
        return error_set(&call->error, -EINVAL, "%s is no user here; name one", call->caller.name);
    return find_named(call->model, KIND_USER, name, (const void **)ret, &call->error);
}

int find_own_or_permitted(struct call *call, const char *name, const char *permission,
                          const struct user **ret)
{
    if (names_caller(call, name) && !call->caller.bearer.name_only) {
        *ret = model_get(call->model, call->caller.subject);
        return 0;
    }

    int r = call_require(call, permission, SYMBOL_DEFAULT_TENANT);
    return r < 0 ? r : find_other(call, name, ret);
}

static int authorize_admin(struct call *call, struct account_change *change)
{
    const struct user *user;

    int r = call_require_write(call, "rbac/user:write", SYMBOL_DEFAULT_TENANT);
    if (r >= 0)
        r = find_other(call, change->name, &user);
    if (r >= 0 && !call->caller.root)
        r = guard_credentials(call->model, call->caller.subject, user->name, &call->error);
    if (r < 0)
        return r;
    change->attempt = attempt_start(call, user, NULL, source_of_uid(call->peer->uid));
    return 1;
}

static int authorize_by_password(struct call *call, struct account_change *change)
{
    int r = attempt_password(&change->attempt, change->password);
    if (r < 0)
        return r;

    /* The code is left to the controller, since it can be used only once. */
    if (fleet_is_member()) {
        json_auto_t *arguments = json_copy(call->arguments);
        json_set_text(arguments, "name", change->attempt.name);
        return call_forward(call, call->operation->name, arguments);
    }
    r = sign_in_require(&change->attempt, STAGES_CREDENTIALS,
                        (struct answers){.to[STEP_CODE] = change->code});
    return r < 0 ? r : 1;
}

static int authorize_without_password(struct call *call, struct account_change *change)
{
    const struct user *user = attempt_user(&change->attempt);
    bool token_will_do = change->proof != PROOF_PASSWORD || user_signs_in_at_provider(user);

    if (fleet_is_member() || !token_will_do) {
        call->audited = true;
        return error_set_reason(&call->error, -EACCES, "password_required",
                                "this change needs your password");
    }
    if (call->caller.bearer.admin || change->proof == PROOF_NONE)
        return 1;
    return error_set_reason(&call->error, -EACCES, "admin_token_required",
                            "this change needs your password, or an admin token");
}

int account_change_authorize(struct call *call, struct account_change *change)
{
    change->own = true;
    if (call->caller.host) {
        if (!change->name || !change->password)
            return error_set(&call->error, -EACCES, "a forwarded change needs a name and password");
        change->attempt = attempt_from_member(call, change->name);
        int r = authorize_by_password(call, change);
        if (r > 0)
            text_copy(call->caller.name, sizeof(call->caller.name), change->attempt.name);
        return r;
    }

    change->own = names_caller(call, change->name) && !call->caller.bearer.name_only;
    if (!change->own)
        return authorize_admin(call, change);
    change->attempt = attempt_start(call, model_get(call->model, call->caller.subject), NULL,
                                    source_of_uid(call->peer->uid));
    return change->password ? authorize_by_password(call, change)
                            : authorize_without_password(call, change);
}

int account_change_write(struct account_change *change, user_edit *edit, const void *context)
{
    return call_write(change->attempt.call, change->own ? WRITE_AUTHORIZED : 0, user_write_step,
                      NULL, &(struct user_write){change->attempt.stamp, edit, context});
}
