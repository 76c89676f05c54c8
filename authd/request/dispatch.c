#include "authd/request/dispatch.h"

#include <pthread.h>
#include <pwd.h>
#include <stdatomic.h>
#include <stdio.h>

#include "authd/decide/evaluate.h"
#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "lib/login_uid.h"

static _Atomic uint64_t next_request;

static void seed_request_ids(void)
{
    uint64_t first;

    random_bytes(&first, sizeof(first));
    next_request = first;
}

void call_begin(struct call *call, struct peer *peer)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, seed_request_ids);
    uint64_t number = htobe64(next_request++);
    *call = (struct call){.peer = peer, .upload_fd = -1, .download_fd = -1};
    text_hex(&number, sizeof(number), call->request_id);
}

void call_suspend(struct call *call)
{
    if (call->model)
        model_release(TAKE(call->model));
}

void call_end(struct call *call)
{
    call_suspend(call);
    json_decref(call->arguments);
    json_decref(call->result);
    for (size_t i = 0; i < call->headers.count; i++)
        free_secret(call->headers.items[i].value);
    free(call->headers.items);
    buffer_free(&call->body);
    closep(&call->upload_fd);
    closep(&call->download_fd);
}

static const char *peer_name(struct peer *peer)
{
    struct passwd entry, *found = NULL;
    char strings[4096];

    if (peer->named)
        return peer->name;
    peer->named = getpwuid_r(peer->uid, &entry, strings, sizeof(strings), &found) == 0;
    if (!found || !text_copy(peer->name, sizeof(peer->name), entry.pw_name))
        peer->name[0] = '\0';
    return peer->name;
}

bool peer_is_bridge(struct peer *peer)
{
    return text_equal(peer_name(peer), daemon_settings.bridge_user);
}

static bool is_relay(const struct call *call, symbol subject)
{
    return subject && symbol_kind(subject) == KIND_SERVICE &&
           account_is_usable(call->model, subject, call->now, NULL) &&
           subject_may(call->model, subject, RELAY_PERMISSION, SYMBOL_DEFAULT_TENANT);
}

/* The user or service that the peer's uid stands for, or NULL. */
static const struct record *peer_account(struct call *call)
{
    const struct user *user = model_user_by_uid(call->model, call->peer->uid);

    if (user)
        return &user->record;
    return peer_is_bridge(call->peer)
               ? NULL
               : model_find_by(call->model, KIND_UNIX_USER, peer_name(call->peer));
}

/* The peer counts whatever the token is, since a proxy passes on one that its client chose. */
bool call_is_from_relay(struct call *call)
{
    const struct record *account = peer_account(call);

    return is_relay(call, call->caller.subject) || (account && is_relay(call, account->key));
}

bool call_was_shown(struct call *call, const struct bearer *bearer)
{
    if (!bearer->session[0] || bearer->admin || call->peer->uid == 0)
        return false;

    const struct user *owner = model_get(call->model, bearer->subject);
    return !(owner && owner->uid == call->peer->uid) && !call_is_from_relay(call);
}

/* Only root is believed, and not when it is a proxy that passes on its client's headers. */
static void identify_login(struct call *call)
{
    struct caller *caller = &call->caller;

    if (call->peer->uid != 0)
        return;

    struct peer login = {.uid = login_uid_parse(call->lookup
                                                    ? call_header(call, LOGIN_UID_HEADER)
                                                    : json_text(call->arguments, "login_uid"))};
    if (login.uid == 0 || call_is_proxied(call))
        return;

    const struct user *user = model_user_by_uid(call->model, login.uid);
    const char *name = user ? symbol_text(user->name) : peer_name(&login);
    if (!*name || !text_copy(caller->login_user, sizeof(caller->login_user), name))
        snprintf(caller->login_user, sizeof(caller->login_user), "uid:%u", login.uid);
}

static void identify_peer(struct call *call)
{
    struct caller *caller = &call->caller;

    caller->host = call->peer->host;
    if (caller->host) {
        snprintf(caller->name, sizeof(caller->name), "host/%s", caller->host);
        return;
    }
    caller->root = call->peer->uid == 0;
    if (caller->root) {
        text_copy(caller->name, sizeof(caller->name), "root");
        return;
    }

    const struct record *account = peer_account(call);
    caller->bridge = !account && peer_is_bridge(call->peer);
    if (caller->bridge) {
        text_copy(caller->name, sizeof(caller->name), "rbac-bridge");
    } else if (account) {
        caller->account = account->key;
        if (account_is_usable(call->model, account->key, call->now, NULL))
            caller->subject = account->key;
    } else {
        snprintf(caller->name, sizeof(caller->name), "uid:%u", call->peer->uid);
    }
}

int call_identify(struct call *call)
{
    struct caller *caller = &call->caller;

    call_refresh(call);
    *caller = (struct caller){.by_token = call->token && !call->operation->ignores_bearer};
    identify_login(call);
    if (!caller->by_token) {
        identify_peer(call);
    } else if (bearer_identify(call->model, call->token, call->now, &caller->bearer) >= 0) {
        caller->subject = caller->account = caller->bearer.subject;
        caller->shown_token = call_was_shown(call, &caller->bearer);
    } else {
        snprintf(caller->name, sizeof(caller->name), "uid:%u", call->peer->uid);
        return error_set_reason(&call->error, -ENOKEY, "invalid_token",
                                "the token is unknown, expired or revoked; sign in again");
    }
    if (caller->account)
        subject_format(caller->account, caller->name);
    return 0;
}

/* One that does not exist counts as `default`, whose admins may learn that it does not. */
static symbol tenant_concerned(const struct call *call)
{
    const struct operation *operation = call->operation;
    const char *name = json_text(call->arguments, "tenant");
    symbol tenant = SYMBOL_DEFAULT_TENANT;

    if (!operation->per_tenant)
        return tenant;
    if (kind_has(operation->kind, TRAIT_DIGEST_KEY) && json_object_get(call->arguments, "id")) {
        const struct record *record =
            model_find(call->model, operation->kind, json_text(call->arguments, "id"));
        return record ? record_tenant(record) : tenant;
    }
    if (text_equal(name, "*"))
        return SYMBOL_EVERY_TENANT;
    return tenant_named(call->model, name) ?: tenant;
}

static bool may_in_any_tenant(const struct call *call)
{
    CLEANUP(symbol_set_free) struct symbol_set tenants = {0};

    if (!call->operation->any_tenant || !call->caller.subject ||
        json_text(call->arguments, "tenant"))
        return false;
    subject_tenants(call->model, call->caller.subject, &tenants);
    for (size_t i = 0; i < tenants.count; i++)
        if (call_may(call, call->operation->permission, tenants.items[i]))
            return true;
    return false;
}

/*
 * A broken-into member must not reach what is open to anyone on the controller itself: with
 * auth.login it would get the controller's tokens. And no process may pass for a member: with
 * forwarded.session.revoke_all, which takes no credential, it would end anybody's sessions.
 */
static int check_host_access(struct call *call)
{
    if (!call->caller.host)
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "only a host of the fleet may call %s", call->operation->name);
    if (call->operation->access != ACCESS_HOST)
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "a host of the fleet may not call %s", call->operation->name);
    return 0;
}

static int check_access(struct call *call)
{
    const struct operation *operation = call->operation;
    const struct caller *caller = &call->caller;

    if (caller->host || operation->access == ACCESS_HOST)
        return check_host_access(call);
    if (caller->root || operation->access == ACCESS_ANYONE)
        return 0;
    switch (operation->access) {
    case ACCESS_KNOWN:
        if (caller->subject)
            return 0;
        if (caller->account)
            return error_set_reason(&call->error, -ENOKEY, "no_identity",
                                    "the account '%s' is disabled or has expired", caller->name);
        return error_set_reason(&call->error, -ENOKEY, "no_identity",
                                "%s is no user or service here; present a token", caller->name);
    case ACCESS_READ:
        if (may_in_any_tenant(call))
            return 0;
        return call_require(call, operation->permission, tenant_concerned(call));
    case ACCESS_WRITE:
        return call_require_write(call, operation->permission, tenant_concerned(call));
    default:
        if (operation->access == ACCESS_BRIDGE && caller->bridge)
            return 0;
        return error_set_reason(&call->error, -EACCES, "not_permitted", "only root may call %s",
                                operation->name);
    }
}

static int record_failure(struct call *call, int code)
{
    bool denied = code == -EACCES || code == -ENOKEY;
    if (code >= 0 || call->audited || !(denied || operation_is_admin_write(call->operation)))
        return code;
    /* That is how a client learns to ask for the password, and no refusal. */
    if (text_equal(call->error.reason, "admin_token_required"))
        return code;

    symbol tenant = call->operation->per_tenant ? tenant_concerned(call) : 0;
    const char *target = json_text(call->arguments, "name");
    audit_record(&(struct audit_event){
        .origin = call_origin(call),
        .outcome = denied ? AUDIT_DENIED : AUDIT_FAILED,
        .tenant = tenant == SYMBOL_EVERY_TENANT ? NULL : symbol_text(tenant),
        .target = target ? target : json_text(call->arguments, "subject"),
        .reason = call->error.message,
    });
    return code;
}

int call_admit(struct call *call)
{
    int r = call_identify(call);

    return record_failure(call, r < 0 ? r : check_access(call));
}

int call_dispatch(struct call *call)
{
    if (!call->arguments)
        call->arguments = json_object();
    if (!call->result)
        call->result = json_object();

    int r = call_admit(call);
    if (r < 0)
        return r;

    r = call->operation->handle(call);
    if (r < 0 && !call->error.message[0])
        error_format(&call->error, NULL, "%s failed: %s", call->operation->name, strerror(-r));
    return record_failure(call, r);
}
