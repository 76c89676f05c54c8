#include "authd/tokens/issue.h"

#include <stdio.h>

#include "authd/tokens/claims.h"
#include "authd/tokens/host_write.h"
#include "authd/tokens/keys.h"
#include "authd/tokens/revoke.h"
#include "common/settings/auth.h"
#include "common/text.h"
#include "common/timestamp.h"

/*
 * A refresh token is its prefix, the session's ID, a secret that stays, and one that changes with
 * each use. The one that stays proves that a stale token was ours, with no list of used ones.
 */
#define FAMILY_DIGITS 32
#define TURN_DIGITS 48
#define FAMILY_LENGTH (sizeof(REFRESH_TOKEN_PREFIX) - 1 + SESSION_ID_SIZE - 1 + FAMILY_DIGITS)

struct storing {
    struct issued *issued;
    const char *key_id;
    int64_t token_expires;
    const char *used_digest; /* of the refresh token that is being exchanged, or NULL */
};

void issued_free(struct issued *issued)
{
    free_secret(issued->access_token);
    free_secret(issued->refresh_token);
    *issued = (struct issued){0};
}

json_t *session_to_json(const struct session *session)
{
    json_t *shown = json_pack("{s:s, s:s, s:s, s:s, s:o}", "id", session->id, "user", session->user,
                              "kind", session_kind_name(session), "audience", session->audience,
                              "amr", methods_to_json(session->methods));

    json_set_text(shown, "service", *session->service ? session->service : NULL);
    json_set_text(shown, "source", *session->source ? session->source : NULL);
    json_set_time(shown, "created", session->created);
    json_set_time(shown, "expires", session_cap(session, session->expires));
    return shown;
}

static int64_t access_lifetime(const struct session *session)
{
    if (session->kind == SESSION_API)
        return auth_settings.tokens.access_lifetime;
    return session->kind == SESSION_ADMIN ? auth_settings.tokens.admin_lifetime
                                          : auth_settings.tokens.login_lifetime;
}

static int compare_ends(const void *a, const void *b)
{
    int64_t first = ((const struct session *)a)->expires;
    int64_t second = ((const struct session *)b)->expires;

    return (first > second) - (first < second);
}

/* A service's sign-ins must not push a user's shells out, nor those by name alone any others. */
static bool counted_together(const struct session *a, const struct session *b)
{
    return a->kind == b->kind && text_equal(a->uuid, b->uuid) &&
           (a->methods & METHOD_NAME_ONLY) == (b->methods & METHOD_NAME_ONLY);
}

static int make_room(struct store_txn *txn, const struct session *newcomer)
{
    CLEANUP(freep) char *prefix = xstrndup(newcomer->id, SESSION_PREFIX_LENGTH);
    CLEANUP(vector_free) session_list list = {0};
    int64_t kept = 1;

    int r = session_collect(txn, prefix, NULL, SIZE_MAX, &list);
    if (r < 0 || (int64_t)list.count < auth_settings.tokens.sessions_per_user)
        return r;

    qsort(list.items, list.count, sizeof(*list.items), compare_ends);
    for (size_t i = list.count; r >= 0 && i-- > 0;) {
        const struct session *other = &list.items[i];
        if (counted_together(other, newcomer) && ++kept > auth_settings.tokens.sessions_per_user)
            r = session_delete(txn, other);
    }
    return r;
}

/* Another request may have exchanged the same token, or ended the session, in the meantime. */
static int confirm_turn(struct store_txn *txn, const char *id, const char *used_digest)
{
    struct session stored;

    int r = session_get(txn, id, &stored);
    if (r < 0)
        return r;
    return secret_equal(stored.refresh_digest, used_digest) ? 0 : -EALREADY;
}

static int store_issued(struct store_txn *txn, void *context)
{
    const struct storing *storing = context;
    struct session session = storing->issued->session;

    int r = signing_key_confirm(txn, storing->key_id);
    if (r >= 0)
        r = storing->used_digest ? confirm_turn(txn, session.id, storing->used_digest)
                                 : make_room(txn, &session);
    if (r >= 0)
        r = session_add_token(txn, &session, storing->issued->access_token, storing->token_expires);
    return r < 0 ? r : session_put(txn, &session);
}

/* `family` starts with the part of the refresh token that stays. */
static void turn_refresh_token(struct issued *issued, const char *family, int64_t now)
{
    struct session *session = &issued->session;
    char turn[TURN_DIGITS + 1];

    random_hex(TURN_DIGITS, turn);
    issued->refresh_token = xasprintf("%.*s%s", (int)FAMILY_LENGTH, family, turn);
    explicit_bzero(turn, sizeof(turn));
    digest_of((struct bytes){family, FAMILY_LENGTH}, session->family_digest);
    digest_of(bytes_of_text(issued->refresh_token), session->refresh_digest);
    session->expires = session_cap(session, now + auth_settings.tokens.refresh_lifetime);
}

/* Passes on what only session_refresh() can word: -ENOENT and -EALREADY. */
static int sign_and_store(const struct model *model, struct storing storing, int64_t now,
                          const struct audit_origin *origin, struct error *error)
{
    struct issued *issued = storing.issued;
    json_auto_t *key = NULL;

    storing.token_expires = session_cap(&issued->session, now + access_lifetime(&issued->session));
    issued->expires_in = storing.token_expires - now;
    if (issued->session.expires < storing.token_expires)
        issued->session.expires = storing.token_expires;

    int r = signing_key_current(&key, error);
    if (r >= 0)
        r = token_sign(key, &issued->session, model, now, storing.token_expires,
                       &issued->access_token, error);
    if (r < 0)
        return r;

    CLEANUP(freep) char *target = xasprintf("user:%s", issued->session.user);
    json_auto_t *details = session_to_json(&issued->session);
    storing.key_id = json_text(key, "id");
    r = host_write(
        store_issued, &storing,
        &(struct audit_event){*origin, .target = target, .details = details, .of_session = true});
    if (r == -ESTALE)
        return error_set(error, -EAGAIN, "the signing key was revoked just now; try again");
    if (r < 0 && r != -ENOENT && r != -EALREADY)
        return store_failure(error, r, "store the session");
    return r;
}

static void copy_escaped(char *target, size_t capacity, const char *text)
{
    CLEANUP(freep) char *escaped = text_escape(text ?: "");

    text_copy(target, capacity, escaped);
}

int session_begin(const struct model *model, const struct session_request *request,
                  const struct audit_origin *origin, struct issued *ret, struct error *error)
{
    const struct user *user = request->user;
    struct session *session = &ret->session;
    int64_t now = timestamp_now();

    *session = (struct session){
        .kind = request->kind,
        .methods = request->methods,
        .created = now,
        .auth_time = request->auth_time,
        .epoch = user->session_epoch,
        .password_changed = user->password_changed,
    };
    session_prefix(user, session->id);
    random_hex(SESSION_ID_SIZE - 1 - SESSION_PREFIX_LENGTH, session->id + SESSION_PREFIX_LENGTH);
    text_copy(session->user, sizeof(session->user), symbol_text(user->name));
    text_copy(session->uuid, sizeof(session->uuid), user->uuid);
    text_copy(session->audience, sizeof(session->audience), request->audience ?: AUDIENCE_HOST);
    copy_escaped(session->service, sizeof(session->service), request->service);
    copy_escaped(session->source, sizeof(session->source), request->source);

    if (request->kind == SESSION_API) {
        char family[FAMILY_LENGTH + 1];
        int length = snprintf(family, sizeof(family), REFRESH_TOKEN_PREFIX "%s", session->id);
        random_hex(FAMILY_DIGITS, family + length);
        turn_refresh_token(ret, family, now);
        explicit_bzero(family, sizeof(family));
    }
    return sign_and_store(model, (struct storing){.issued = ret}, now, origin, error);
}

int session_of_refresh_token(const char *refresh_token, struct session *ret)
{
    const char *rest = text_after(refresh_token, REFRESH_TOKEN_PREFIX);
    char id[SESSION_ID_SIZE], family_digest[DIGEST_SIZE];

    if (!rest || strlen(refresh_token) != FAMILY_LENGTH + TURN_DIGITS)
        return -ENOKEY;
    text_copy(id, sizeof(id), rest);
    digest_of((struct bytes){refresh_token, FAMILY_LENGTH}, family_digest);
    if (session_find(id, ret) < 0 || !secret_equal(family_digest, ret->family_digest))
        return -ENOKEY;
    return 0;
}

int session_refresh(const struct model *model, const char *refresh_token, refresh_check *check,
                    void *context, const struct audit_origin *origin, struct issued *ret,
                    struct error *error)
{
    struct session *session = &ret->session;
    int64_t now = timestamp_now();
    char used[DIGEST_SIZE];
    int r;

    digest_of(bytes_of_text(refresh_token), used);
    if (session_of_refresh_token(refresh_token, session) < 0 ||
        !session_is_usable(session, model, now)) {
        r = -ENOENT;
    } else if (!secret_equal(used, session->refresh_digest)) {
        r = -EALREADY;
    } else {
        r = check(session, context);
        if (r < 0)
            return r;
        turn_refresh_token(ret, refresh_token, now);
        r = sign_and_store(model, (struct storing){ret, .used_digest = used}, now, origin, error);
    }

    if (r == -ENOENT)
        return error_set_reason(error, -ENOKEY, "invalid_token",
                                "the refresh token is unknown, expired or revoked");
    if (r != -EALREADY)
        return r;
    session_end(session, origin, "refresh_token_reused");
    return error_set_reason(error, -ENOKEY, "refresh_token_reused",
                            "the refresh token was used before, so its session has been ended");
}

struct survivor {
    const char *id;
    const struct user *user;
};

static int restamp(struct store_txn *txn, void *context)
{
    const struct survivor *survivor = context;
    struct session session;

    int r = session_get(txn, survivor->id, &session);
    if (r < 0 || !text_equal(session.uuid, survivor->user->uuid))
        return r;
    session.password_changed = survivor->user->password_changed;
    return session_put(txn, &session);
}

void session_survive_password_change(const char *id, const struct user *user)
{
    store_transact(restamp, &(struct survivor){id, user});
}
