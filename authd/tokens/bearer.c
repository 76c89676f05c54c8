#include "authd/tokens/bearer.h"

#include "authd/decide/evaluate.h"
#include "authd/tokens/api_key.h"
#include "authd/tokens/session.h"
#include "common/settings/auth.h"
#include "common/text.h"

bool authentication_is_open(void)
{
    return auth_settings.mode == AUTH_MODE_OPEN;
}

static struct bearer bearer_of_api_key(const struct model *model, const char *key, int64_t now)
{
    const struct api_key *record = api_key_find(model, key, now);

    return (struct bearer){.subject = record ? record->service : 0};
}

static struct bearer bearer_of_access_token(const struct model *model, const char *token,
                                            int64_t now)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    struct session session;

    if (store_read(&txn) < 0 || session_of_token(txn, token, now, &session) < 0 ||
        !session_is_live(&session, model, now))
        return (struct bearer){0};

    struct bearer bearer = {
        .subject = symbol_find(KIND_USER, session.user),
        .admin = session.kind == SESSION_ADMIN,
        .name_only = session.methods & METHOD_NAME_ONLY,
    };
    memcpy(bearer.session, session.id, sizeof(bearer.session));
    return bearer;
}

int bearer_identify(const struct model *model, const char *token, int64_t now, struct bearer *ret)
{
    struct bearer bearer = text_after(token, API_KEY_PREFIX)
                               ? bearer_of_api_key(model, token, now)
                               : bearer_of_access_token(model, token, now);

    if (!bearer.subject || !account_is_usable(model, bearer.subject, now, NULL))
        return -ENOKEY;
    *ret = bearer;
    return 0;
}
