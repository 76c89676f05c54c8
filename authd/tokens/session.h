/*
 * Sessions and their tokens, as this host stores them: only digests, never a token.
 *
 *   TABLE_SESSIONS   the session's ID          the fields of struct session
 *   TABLE_TOKENS     an access token's digest  the session's ID, then the token's end (le64)
 *
 * An ID starts with a hash of the user's UUID, so one user's sessions lie together.
 */
#pragma once

#include "authd/base/secrets.h"
#include "authd/store/store.h"
#include "authd/tokens/bearer.h"

#define SESSION_PREFIX_LENGTH 10
#define SESSION_MAX_TOKENS 4 /* a refresh leaves the access tokens before it valid */
#define AUDIENCE_HOST "host"
#define AUDIENCE_ADMIN "admin"

/*
 * Raising a user's session_epoch by 1 ends all their sessions, on every host and for good. Raising
 * it by this step spares their `login` and `shell` sessions.
 */
#define EPOCH_SIGN_IN_STEP (INT64_C(1) << 32)

/* Whether two epochs differ by such steps at most. */
static inline bool epoch_spares_logins(int64_t before, int64_t after)
{
    return before % EPOCH_SIGN_IN_STEP == after % EPOCH_SIGN_IN_STEP;
}

/* The store holds the numbers of both enums, so they never change. */
enum session_kind {
    SESSION_LOGIN = 1, /* PAM's */
    SESSION_API = 2,   /* has a refresh token */
    SESSION_ADMIN = 3,
    SESSION_SHELL = 4, /* asked for by the user's own uid */
};

/* How the user proved who they are; the claim `amr`. */
enum method {
    METHOD_PASSWORD = 1 << 0,
    METHOD_CODE = 1 << 1, /* TOTP or a recovery code */
    METHOD_OIDC = 1 << 2,
    METHOD_SSH_KEY = 1 << 3,
    METHOD_NAME_ONLY = 1 << 4, /* open mode */
};

struct session {
    char id[SESSION_ID_SIZE];
    int64_t kind, methods;
    int64_t created, expires;
    int64_t auth_time;               /* 0 unless the daemon verified a credential */
    int64_t epoch, password_changed; /* the user's, when it began */
    char user[NAME_MAX_SIZE + 1], uuid[64];
    char audience[128], service[64], source[80];
    /* Of the current refresh token, and of the part that it shares with all before it. */
    char refresh_digest[DIGEST_SIZE], family_digest[DIGEST_SIZE];
    char token_digests[SESSION_MAX_TOKENS * DIGEST_LENGTH + 1]; /* end to end, oldest first */
};

void session_prefix(const struct user *user, char ret[static SESSION_PREFIX_LENGTH + 1]);
/* `time`, or the end that no refresh moves if that comes first. */
int64_t session_cap(const struct session *session, int64_t time);
/* Whether nothing has ended it for good: time, a disabling, a new credential, leaving open mode. */
bool session_is_live(const struct session *session, const struct model *model, int64_t now);
/* Whether it is live and its account can be used just now. */
bool session_is_usable(const struct session *session, const struct model *model, int64_t now);
const char *session_kind_name(const struct session *session);

int session_get(struct store_txn *txn, const char *id, struct session *ret);
/* The same in a transaction of its own. */
int session_find(const char *id, struct session *ret);
int session_put(struct store_txn *txn, const struct session *session);
/* With its tokens. */
int session_delete(struct store_txn *txn, const struct session *session);
/* Deletes every session whose ID starts with `prefix`. */
int session_delete_all(struct store_txn *txn, const char *prefix);
/* Makes a token known, and forgets the oldest of too many. The caller then puts the session. */
int session_add_token(struct store_txn *txn, struct session *session, const char *token,
                      int64_t expires);
/* -ENOENT unless exactly this access token was issued and is unexpired. */
int session_of_token(struct store_txn *txn, const char *token, int64_t now, struct session *ret);
/* Raises *latest to the end of the access token that expires last. */
int session_last_token_end(struct store_txn *txn, int64_t *latest);

#define SESSION_CHUNK 512 /* how many to hold in memory while walking them all */

typedef VECTOR(struct session) session_list;

/* Appends up to `limit` sessions whose IDs start with `prefix` and come after `after`, if given. */
int session_collect(struct store_txn *txn, const char *prefix, const char *after, size_t limit,
                    session_list *ret);
/* The same in a transaction of its own. */
int sessions_read(const char *prefix, const char *after, size_t limit, session_list *ret);
