#include "authd/upstream/oidc/account.h"

#include <stdio.h>
#include <strings.h>

#include "authd/fleet/forward.h"
#include "authd/jobs/queue.h"
#include "authd/upstream/shared/account.h"
#include "authd/upstream/shared/rights.h"
#include "common/claims.h"
#include "common/log.h"
#include "common/settings/oidc.h"
#include "common/text.h"

#define LONGEST_SUBJECT 255

struct admission {
    const json_t *claims;
    json_t *role_keys, *group_keys;
    struct upstream_identity identity;
};

static void admission_free(struct admission *admission)
{
    json_decref(admission->role_keys);
    json_decref(admission->group_keys);
}

int oidc_require(struct error *error)
{
    if (oidc_settings.issuer)
        return 0;
    return error_set_reason(error, -ENOENT, "not_configured",
                            "OpenID Connect is not set up: [oidc] has no issuer");
}

int oidc_ask(const char *kind, const json_t *request, int64_t most_ms, json_t **ret,
             struct error *error)
{
    int64_t timeout_ms = 1000 * oidc_settings.timeout;

    return jobs_ask_repeatably(kind, request,
                               most_ms && most_ms < timeout_ms ? most_ms : timeout_ms, ret, error);
}

int oidc_external_id(const char *subject, char ret[static EXTERNAL_ID_SIZE], struct error *error)
{
    if (!subject || !*subject || strlen(subject) > LONGEST_SUBJECT || !text_is_printable(subject))
        return error_set(error, -EINVAL, "a subject is one line of 1 to %d bytes", LONGEST_SUBJECT);
    /* An issuer has no space in it. */
    snprintf(ret, EXTERNAL_ID_SIZE, MANAGED_BY_OIDC " %s %s", oidc_settings.issuer, subject);
    return 0;
}

const struct user *oidc_bound_user(const struct model *model, const json_t *verified)
{
    const char *subject = json_text(json_object_get(verified, "claims"), "sub");
    char external_id[EXTERNAL_ID_SIZE];

    if (oidc_external_id(subject, external_id, &(struct error){0}) < 0)
        return NULL;
    return model_find_by(model, KIND_EXTERNAL_ID, external_id);
}

static void add_key(json_t *keys, json_t *value)
{
    if (json_is_string(value))
        json_array_append(keys, value);
    else if (json_is_integer(value))
        json_array_append_new(keys, json_sprintf("%lld", json_integer_value(value)));
}

/* One value, a list of them, or an object whose members are named by them. */
static int read_keys(const json_t *claims, const char *path, const struct mapping_table *table,
                     json_t **ret, struct error *error)
{
    json_t *claim = claim_at(claims, path), *value;
    const char *name;

    /* Going on without them would skip the deny rules of the groups that were left out. */
    if (table->count > 0 && !claim &&
        (json_object_get(json_object_get(claims, "_claim_names"), path) ||
         (text_equal(path, "groups") && json_flag(claims, "hasgroups"))))
        return error_set_reason(error, -EACCES, "claims_incomplete",
                                "the provider left out the claim '%s' as too long; have it send "
                                "only the values that are assigned to this application",
                                path);

    *ret = json_array();
    add_key(*ret, claim);
    for (size_t i = 0; i < json_array_size(claim); i++)
        add_key(*ret, json_array_get(claim, i));
    json_object_foreach (claim, name, value)
        if (!json_is_false(value) && !json_is_null(value))
            json_array_append_new(*ret, json_string(name));
    return 0;
}

static bool email_is_disowned(const json_t *claims)
{
    const json_t *verified = json_object_get(claims, "email_verified");

    return json_is_false(verified) || text_equal(json_string_value(verified), "false");
}

static int read_claims(const json_t *claims, int64_t now, struct admission *ret,
                       struct error *error)
{
    const struct mappings *mappings = &oidc_settings.mappings;

    int r = read_keys(claims, oidc_settings.roles_claim, &mappings->roles, &ret->role_keys, error);
    if (r >= 0)
        r = read_keys(claims, oidc_settings.groups_claim, &mappings->groups, &ret->group_keys,
                      error);
    ret->claims = claims;
    ret->identity = (struct upstream_identity){
        .managed_by = MANAGED_BY_OIDC,
        .full_name = json_text(claims, "name"),
        .email = email_is_disowned(claims) ? NULL : json_text(claims, "email"),
        .mappings = mappings,
        .role_keys = ret->role_keys,
        .group_keys = ret->group_keys,
        .until = now + oidc_settings.claim_lifetime,
    };
    return r < 0 ? r : oidc_external_id(json_text(claims, "sub"), ret->identity.external_id, error);
}

static int choose_name(struct admission *admission, struct error *error)
{
    const char *claim = oidc_settings.name_claim, *domain = oidc_settings.name_domain;
    const char *given = json_string_value(claim_at(admission->claims, claim));

    if (!oidc_settings.create_users)
        return error_set(error, -EACCES, "an admin must declare it first");
    if (!given)
        return error_set(error, -EACCES, "the provider sent no '%s'; see [oidc] name_claim", claim);
    if (text_equal(claim, "email") && email_is_disowned(admission->claims))
        return error_set(error, -EACCES, "the provider has not verified its e-mail address");

    CLEANUP(freep) char *name = xstrdup(given);
    char *at = strrchr(name, '@');
    if (domain && (!at || strcasecmp(at + 1, domain + (*domain == '@')) != 0))
        return error_set(error, -EACCES, "'%.100s' is not in the domain %s", given, domain);
    if (at && !domain)
        return error_set(error, -EACCES, "'%.100s' has a domain, and [oidc] name_domain is not set",
                         given);
    if (at)
        *at = '\0';
    text_fold(name);
    text_copy(admission->identity.name, sizeof(admission->identity.name), name);
    return 0;
}

static int put_account(struct write *write, void *context, struct error *error)
{
    struct admission *admission = context;
    const struct user *user =
        model_find_by(write_model(write), KIND_EXTERNAL_ID, admission->identity.external_id);

    int r = user ? 0 : choose_name(admission, error);
    if (r >= 0)
        r = account_put(write, user, &admission->identity, NULL, error);
    if (r < 0)
        return error_set_reason(error, -EACCES, "no_account", "the subject '%s' has no account: %s",
                                json_text(admission->claims, "sub"), error->message);
    return 0;
}

int oidc_admit(struct call *call, const json_t *verified)
{
    CLEANUP(admission_free) struct admission admission = {0};

    int r = read_claims(json_object_get(verified, "claims"), call->now, &admission, &call->error);
    if (r < 0)
        return r;

    /* A controller does not believe a member, and so checks the tokens again. */
    if (fleet_is_member())
        r = fleet_forward("forwarded.oidc_admit", json_object_get(verified, "tokens"), NULL,
                          &call->error);
    else
        r = account_write(&(struct write_request){put_account, .context = &admission,
                                                  .origin = call_origin(call)},
                          &call->error);
    call_refresh(call);

    const struct user *user = oidc_bound_user(call->model, verified);
    if (r >= 0)
        return user ? 0 : error_set(&call->error, -EACCES, "the account has changed meanwhile");
    /* A full disk or an absent controller need not keep out somebody whose rights are the same. */
    if (r == -EACCES || !user || !rights_are_current(call->model, user, &admission.identity))
        return r;
    log_warning("cannot prolong the rights of %s: %s", symbol_text(user->name),
                call->error.message);
    call->error = (struct error){0};
    return 0;
}
