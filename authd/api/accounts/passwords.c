/* Changing and resetting passwords, and lifting blocks, through the HTTP API. */
#include "authd/api/accounts/operations.h"
#include "authd/api/auth/sign_in.h"
#include "authd/credentials/throttle.h"
#include "authd/fleet/forward.h"
#include "authd/guard/guard.h"
#include "authd/sign_in/password_change.h"
#include "common/text.h"

static int find_changer(struct call *call, const char *name, const struct user **ret)
{
    symbol account = call->caller.account;

    if (name)
        *ret = user_signing_in(call->model, name);
    else if (account && symbol_kind(account) == KIND_USER)
        *ret = model_get(call->model, account);
    else
        return error_set_reason(&call->error, -ENOKEY, "no_identity",
                                "%s is no user here; present a token, or name the user",
                                call->caller.name);
    /* A service may offer the change to the user whose token it was shown. */
    return call_is_user(call, *ret) ? 0 : require_right_to_try(call, *ret);
}

int handle_password_change(struct call *call)
{
    const char *typed = NULL, *old_password = NULL, *new_password = NULL, *code = NULL,
               *stated = NULL;
    CLEANUP(free_secretp) char *name = NULL;
    const struct user *user;
    struct source source;

    int r = call_arguments(call, OPTIONAL("user", &typed), REQUIRED("old_password", &old_password),
                           REQUIRED("new_password", &new_password), OPTIONAL("code", &code),
                           OPTIONAL("source", &stated));
    /* Before the cookie's user takes the place of the proxy, which knows the address. */
    if (r >= 0)
        r = find_source(call, stated, &source);
    if (r >= 0 && !typed)
        r = identify_by_cookie(call);
    if (typed) {
        name = xstrdup(typed);
        text_fold(name);
    }
    if (r >= 0)
        r = find_changer(call, name, &user);
    if (r < 0)
        return r;

    bool signed_in = call_is_user(call, user) && !call->caller.shown_token;
    struct attempt attempt = attempt_start(call, user, name, source);
    r = password_change_begin(&attempt, old_password);
    if (r >= 0 && !signed_in)
        r = sign_in_require(&attempt, STAGES_CREDENTIALS, (struct answers){.to[STEP_CODE] = code});
    if (r >= 0)
        r = password_change_finish(&attempt, old_password, new_password);
    if (r >= 0)
        json_object_set_new(call->result, "changed", json_true());
    return r;
}

/* Serves PUT, and DELETE, which has no password. */
int handle_password_reset(struct call *call)
{
    const char *name = NULL, *password = NULL;
    bool must_change = false;
    const struct user *user;

    int r = text_equal(call->operation->method, "DELETE")
                ? call_arguments(call, REQUIRED("name", &name))
                : call_arguments(call, REQUIRED("name", &name), REQUIRED("password", &password),
                                 OPTIONAL("must_change", &must_change));
    if (r >= 0)
        r = find_named(call->model, KIND_USER, name, (const void **)&user, &call->error);
    if (r >= 0)
        r = password_reset(call, user, password, must_change);
    if (r >= 0)
        json_object_set_new(call->result, "changed", json_true());
    return r;
}

/* As the audit log shows it. */
static struct source source_as_typed(const char *text)
{
    struct source source = {0};

    if (!text_after(text, "uid:") && !text_after(text, "tty:") && !text_after(text, "remote:") &&
        !strchr(text, '/'))
        return source_of_remote(text);
    text_copy(source.counted, sizeof(source.counted), text);
    return source;
}

int handle_unlock(struct call *call)
{
    const char *name = NULL, *source = NULL;
    const struct user *user = NULL;
    bool dry_run = false;
    int64_t cleared = 0;

    int r = call_arguments(call, OPTIONAL("user", &name), OPTIONAL("source", &source),
                           OPTIONAL("dry_run", &dry_run));
    if (r >= 0 && !name && !source)
        r = error_set(&call->error, -EINVAL, "name a user, a source, or both");
    if (r >= 0 && name)
        r = find_named(call->model, KIND_USER, name, (const void **)&user, &call->error);
    if (r >= 0 && user && !call->caller.root)
        r = guard_account(call->model, call->caller.subject, user->name, &call->error);
    if (r < 0 || dry_run)
        return r;

    if (user)
        cleared += throttle_clear_user(symbol_text(user->name));
    if (source)
        cleared += throttle_clear_source(source_as_typed(source).counted);
    json_object_set_new(call->result, "cleared", json_integer(cleared));

    CLEANUP(freep) char *target = user ? xasprintf("user:%s", symbol_text(user->name)) : NULL;
    json_auto_t *details = json_copy(call->result);
    json_set_text(details, "source", source);
    audit_record(&(struct audit_event){call_origin(call), .target = target, .details = details});
    if (fleet_is_joined())
        json_object_set_new(call->result, "in_fleet", json_true());
    return 0;
}
