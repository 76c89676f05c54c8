#include "authd/upstream/ldap/password.h"

#include <sys/param.h>

#include "authd/credentials/password.h"
#include "authd/fleet/forward.h"
#include "authd/jobs/queue.h"
#include "authd/upstream/ldap/entry.h"
#include "authd/upstream/ldap/offline.h"
#include "authd/upstream/ldap/sync.h"
#include "authd/upstream/shared/account.h"
#include "authd/upstream/shared/rights.h"
#include "common/log.h"
#include "common/settings/ldap.h"
#include "common/text.h"

static bool is_account_of(const struct user *user, const struct upstream_identity *identity)
{
    return user && text_equal(user->managed_by, MANAGED_BY_LDAP) &&
           text_equal(symbol_text(user->name), identity->name) &&
           (!user->external_id || text_equal(user->external_id, identity->external_id));
}

/* The server matches names loosely, so what it found need not be this user. */
static bool find_entry(const json_t *answer, const struct user *user, struct upstream_identity *ret)
{
    const json_t *entries = json_object_get(answer, "users");
    struct error ignored;

    for (size_t i = 0; i < json_array_size(entries); i++)
        if (ldap_entry_identity(json_array_get(entries, i), ret, &ignored) >= 0 &&
            is_account_of(user, ret))
            return true;
    return false;
}

static int update_account(struct write *write, void *context, struct error *error)
{
    const struct upstream_identity *identity = context;
    const struct user *user = model_find(write_model(write), KIND_USER, identity->name);

    if (!is_account_of(user, identity))
        return error_set(error, -EACCES, "the account has changed meanwhile");
    return account_put(write, user, identity, NULL, error);
}

/* A fleet's member changes no record: it goes by the last sync of a controller. */
static int follow_directory(struct call *call, const struct user *user,
                            struct upstream_identity *identity)
{
    if (fleet_is_member() || (user->external_id && !user->upstream_disabled &&
                              rights_are_current(call->model, user, identity)))
        return 0;

    ldap_sync_pass_over(identity->name);
    int r = account_write(
        &(struct write_request){update_account, .context = identity, .origin = call_origin(call)},
        &call->error);
    if (r < 0)
        return error_set(&call->error, -EHOSTDOWN, "cannot bring the roles of %s up to date: %s",
                         identity->name, call->error.message);
    return 0;
}

static struct verification refuse(struct call *call)
{
    error_format(&call->error, NULL, "the directory does not accept the password");
    return VERIFIED_MISMATCH;
}

/* What the directory refuses must not work offline either; but a mere wrong guess erases nothing.
 */
static struct verification take_refusal(struct call *call, const struct user *user,
                                        const char *password, bool entry_usable)
{
    CLEANUP(free_secretp) char *hash = offline_hash(user);

    bool cached = is_match(password_verify(password, hash, &call->error));
    if (hash && (cached || !entry_usable))
        offline_forget(user);
    return refuse(call);
}

static struct verification verify_offline(struct call *call, const struct user *user,
                                          const char *password)
{
    CLEANUP(free_secretp) char *hash = offline_hash(user);

    log_warning("LDAP: cannot verify the password of %s%s: %s", symbol_text(user->name),
                hash ? ", and goes by the offline cache" : "", call->error.message);
    struct verification result = password_verify(password, hash, &call->error);
    result.offline = is_match(result);
    if (result.outcome != VERIFICATION_MISMATCH)
        return result;
    if (hash)
        return refuse(call);
    return VERIFIED_ERROR(error_set_reason(&call->error, -EHOSTDOWN, "upstream_unreachable",
                                           "the directory cannot be reached; try again later"));
}

static int ask_directory(const struct user *user, const char *password, json_t **ret,
                         struct error *error)
{
    int64_t patience = 1000 * ldap_settings.timeout * (int64_t)(ldap_settings.server_count + 1);
    json_auto_t *request = json_pack("{ss ss ss*}", "name", symbol_text(user->name), "password",
                                     password, "id", ldap_entry_id(user->external_id));

    if (ldap_settings.server_count == 0)
        return error_set(error, -EHOSTDOWN, "[ldap] has no uri on this host");
    if (!request)
        return error_set(error, -EACCES, "the password is not UTF-8");
    return jobs_ask_repeatably("ldap.verify", request, MIN(patience, LONGEST_SIGN_IN_WAIT_MS), ret,
                               error);
}

static struct verification verify(struct call *call, const struct user *user, const char *password,
                                  char **ret_hash)
{
    struct upstream_identity identity;
    json_auto_t *answer = NULL;

    /* A server may take a bind with no password for an anonymous one, and report success. */
    bool askable = text_equal(user->managed_by, MANAGED_BY_LDAP) && *password &&
                   strlen(password) <= PASSWORD_MAX_SIZE;
    int r = askable ? ask_directory(user, password, &answer, &call->error) : -EACCES;
    if (r == -EHOSTDOWN)
        return verify_offline(call, user, password);
    if (r == -EACCES)
        return take_refusal(call, user, password, true);
    if (r < 0)
        return VERIFIED_ERROR(r);

    bool usable = find_entry(answer, user, &identity) && !identity.disabled;
    if (!usable || !json_flag(answer, "verified"))
        return take_refusal(call, user, password, usable);

    r = follow_directory(call, user, &identity);
    if (r < 0 || (ldap_settings.offline_lifetime > 0 &&
                  password_hash(password, ret_hash, &(struct error){0}) < 0))
        offline_forget(user);
    return r < 0 ? VERIFIED_ERROR(r) : VERIFIED_MATCH;
}

struct verification ldap_password_verify(struct call *call, const struct user *user,
                                         const char *password)
{
    CLEANUP(free_secretp) char *hash = NULL;
    CLEANUP(freep) char *uuid = xstrdup(user->uuid);
    symbol name = user->name;

    struct verification result = verify(call, user, password, &hash);
    call_refresh(call);
    user = model_get(call->model, name);
    if (is_match(result) &&
        (!user || !text_equal(user->uuid, uuid) || !text_equal(user->managed_by, MANAGED_BY_LDAP)))
        return upstream_failure(
            error_set(&call->error, -EACCES, "the account has changed meanwhile"));
    if (hash)
        offline_remember(user, hash);
    return result;
}
