#include "authd/tokens/session.h"

#include <sys/param.h>

#include "authd/decide/evaluate.h"
#include "authd/tokens/unsaved_ends.h"
#include "common/settings/auth.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "lib/hash.h"

#define ID_LENGTH (SESSION_ID_SIZE - 1)

struct token_entry {
    char session[ID_LENGTH];
    uint64_t expires;
};

#define NUMBER(member) offsetof(struct session, member), 0
#define TEXT(member) offsetof(struct session, member), sizeof(((struct session *)0)->member)

/* The stored form: a number is le64, a text ends with NUL. Add fields only at the end. */
static const struct {
    size_t offset, text_capacity;
} fields[] = {
    {TEXT(id)},        {NUMBER(kind)},         {NUMBER(methods)},     {NUMBER(created)},
    {NUMBER(expires)}, {NUMBER(auth_time)},    {NUMBER(epoch)},       {NUMBER(password_changed)},
    {TEXT(user)},      {TEXT(uuid)},           {TEXT(audience)},      {TEXT(service)},
    {TEXT(source)},    {TEXT(refresh_digest)}, {TEXT(family_digest)}, {TEXT(token_digests)},
};

static void encode(const struct session *session, struct buffer *ret)
{
    for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
        const void *member = (const char *)session + fields[i].offset;
        if (fields[i].text_capacity > 0) {
            buffer_append(ret, member, strlen(member) + 1);
        } else {
            uint64_t number = htole64(*(const uint64_t *)member);
            buffer_append(ret, &number, sizeof(number));
        }
    }
}

static int decode(struct bytes stored, struct session *ret)
{
    const char *next = stored.data;
    size_t left = stored.size;

    *ret = (struct session){0};
    for (size_t i = 0; i < ARRAY_SIZE(fields) && left > 0; i++) {
        void *member = (char *)ret + fields[i].offset;
        size_t capacity = fields[i].text_capacity;
        size_t size = capacity > 0 ? strnlen(next, left) + 1 : sizeof(uint64_t);
        if (size > left || (capacity > 0 && size > capacity))
            return -EBADMSG;
        memcpy(member, next, size);
        if (capacity == 0)
            *(uint64_t *)member = le64toh(*(uint64_t *)member);
        next += size;
        left -= size;
    }
    return 0;
}

void session_prefix(const struct user *user, char ret[static SESSION_PREFIX_LENGTH + 1])
{
    uint64_t hash = htole64(hash_bytes(0, user->uuid, strlen(user->uuid)));

    text_hex(&hash, SESSION_PREFIX_LENGTH / 2, ret);
}

int64_t session_cap(const struct session *session, int64_t time)
{
    return session->kind == SESSION_API
               ? MIN(time, session->created + auth_settings.tokens.max_lifetime)
               : time;
}

static bool is_sign_in(const struct session *session)
{
    return session->kind == SESSION_API || session->kind == SESSION_ADMIN;
}

static bool is_of_present_epoch(const struct session *session, const struct user *user)
{
    return is_sign_in(session) ? session->epoch == user->session_epoch
                               : epoch_spares_logins(session->epoch, user->session_epoch);
}

bool session_is_live(const struct session *session, const struct model *model, int64_t now)
{
    const struct user *user = model_find(model, KIND_USER, session->user);

    if (session_cap(session, session->expires) <= now || !user ||
        !text_equal(user->uuid, session->uuid) || !is_of_present_epoch(session, user) ||
        unsaved_ends_have(session->id))
        return false;
    if (session->methods & METHOD_NAME_ONLY)
        return authentication_is_open();
    /* An enrolment that an older version stored has not raised the epoch. */
    if (is_sign_in(session) && user_has_second_factor(user) && !(session->methods & METHOD_CODE))
        return false;
    /* Changing one's own password ends the sign-ins made with the old one, but not one's shells. */
    return session->kind == SESSION_LOGIN || !(session->methods & METHOD_PASSWORD) ||
           user->password_changed == session->password_changed;
}

bool session_is_usable(const struct session *session, const struct model *model, int64_t now)
{
    return session_is_live(session, model, now) &&
           account_is_usable(model, symbol_find(KIND_USER, session->user), now, NULL);
}

const char *session_kind_name(const struct session *session)
{
    static const char *const names[] = {"unknown", "login", "api", "admin", "shell"};

    return names[(uint64_t)session->kind < ARRAY_SIZE(names) ? session->kind : 0];
}

static int get(struct store_txn *txn, struct bytes id, struct session *ret)
{
    struct bytes stored;

    int r = id.size == ID_LENGTH ? store_get(txn, TABLE_SESSIONS, id, &stored) : -ENOENT;
    return r < 0 ? r : decode(stored, ret);
}

int session_get(struct store_txn *txn, const char *id, struct session *ret)
{
    return get(txn, bytes_of_text(id), ret);
}

int session_find(const char *id, struct session *ret)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;

    int r = store_read(&txn);
    return r < 0 ? r : session_get(txn, id, ret);
}

int session_put(struct store_txn *txn, const struct session *session)
{
    CLEANUP(buffer_free) struct buffer encoded = {0};

    encode(session, &encoded);
    return store_put(txn, TABLE_SESSIONS, bytes_of_text(session->id), buffer_bytes(&encoded));
}

int session_delete(struct store_txn *txn, const struct session *session)
{
    for (size_t i = 0; i < strlen(session->token_digests) / DIGEST_LENGTH; i++) {
        struct bytes digest = {session->token_digests + i * DIGEST_LENGTH, DIGEST_LENGTH};
        int r = store_delete(txn, TABLE_TOKENS, digest);
        if (r < 0)
            return r;
    }
    return store_delete(txn, TABLE_SESSIONS, bytes_of_text(session->id));
}

int session_add_token(struct store_txn *txn, struct session *session, const char *token,
                      int64_t expires)
{
    struct token_entry entry = {.expires = htole64((uint64_t)expires)};
    char *digests = session->token_digests;
    size_t length = strlen(digests);

    if (length + DIGEST_SIZE > sizeof(session->token_digests)) {
        int r = store_delete(txn, TABLE_TOKENS, (struct bytes){digests, DIGEST_LENGTH});
        if (r < 0)
            return r;
        length -= DIGEST_LENGTH;
        memmove(digests, digests + DIGEST_LENGTH, length);
    }
    digest_of(bytes_of_text(token), digests + length);
    memcpy(entry.session, session->id, sizeof(entry.session));
    return store_put(txn, TABLE_TOKENS, (struct bytes){digests + length, DIGEST_LENGTH},
                     (struct bytes){&entry, sizeof(entry)});
}

int session_of_token(struct store_txn *txn, const char *token, int64_t now, struct session *ret)
{
    char digest[DIGEST_SIZE];
    struct token_entry entry;
    struct bytes stored;

    digest_of(bytes_of_text(token), digest);
    int r = store_get(txn, TABLE_TOKENS, (struct bytes){digest, DIGEST_LENGTH}, &stored);
    if (r < 0)
        return r;
    if (stored.size < sizeof(entry))
        return -EBADMSG;
    memcpy(&entry, stored.data, sizeof(entry));
    if ((int64_t)le64toh(entry.expires) <= now)
        return -ENOENT;
    return get(txn, (struct bytes){entry.session, sizeof(entry.session)}, ret);
}

static int raise_to_token_end(struct bytes digest, struct bytes stored, void *latest)
{
    struct token_entry entry = {0};

    (void)digest;
    memcpy(&entry, stored.data, MIN(stored.size, sizeof(entry)));
    *(int64_t *)latest = MAX(*(int64_t *)latest, (int64_t)le64toh(entry.expires));
    return 0;
}

int session_last_token_end(struct store_txn *txn, int64_t *latest)
{
    return store_each(txn, TABLE_TOKENS, bytes_of_text(""), raise_to_token_end, latest);
}

struct collection {
    const char *prefix, *after;
    size_t room;
    session_list *list;
};

static int collect_one(struct bytes key, struct bytes value, void *context)
{
    struct collection *collection = context;
    size_t prefix_length = strlen(collection->prefix);
    struct session session;

    if (collection->room == 0 || key.size < prefix_length ||
        memcmp(key.data, collection->prefix, prefix_length) != 0)
        return 1;
    if (decode(value, &session) < 0 || text_equal(session.id, collection->after))
        return 0;
    VECTOR_PUSH(collection->list, session);
    collection->room--;
    return 0;
}

int session_collect(struct store_txn *txn, const char *prefix, const char *after, size_t limit,
                    session_list *ret)
{
    struct collection collection = {prefix, after, limit, ret};
    const char *first = after && strcmp(after, prefix) > 0 ? after : prefix;

    int r = store_each(txn, TABLE_SESSIONS, bytes_of_text(first), collect_one, &collection);
    return r < 0 ? r : 0;
}

int sessions_read(const char *prefix, const char *after, size_t limit, session_list *ret)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;

    int r = store_read(&txn);
    return r < 0 ? r : session_collect(txn, prefix, after, limit, ret);
}

int session_delete_all(struct store_txn *txn, const char *prefix)
{
    CLEANUP(vector_free) session_list chunk = {0};
    int r;

    do {
        chunk.count = 0;
        r = session_collect(txn, prefix, NULL, SESSION_CHUNK, &chunk);
        for (size_t i = 0; r >= 0 && i < chunk.count; i++)
            r = session_delete(txn, &chunk.items[i]);
    } while (r >= 0 && chunk.count > 0);
    return r;
}
