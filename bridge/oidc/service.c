#include "bridge/oidc/service.h"

#include "bridge/oidc/id_token.h"
#include "bridge/oidc/jwk.h"
#include "bridge/oidc/provider.h"
#include "bridge/shared/jobs.h"
#include "common/claims.h"
#include "common/settings/oidc.h"
#include "common/text.h"
#include "common/timestamp.h"

#define DEVICE_GRANT "urn:ietf:params:oauth:grant-type:device_code"
#define DEVICE_ENDPOINT "device_authorization_endpoint"

static int verify(struct job *job, const char *token, bool nonce_optional, json_t **ret)
{
    const struct expectation expected = {
        .issuer = oidc_settings.issuer,
        .client_id = oidc_settings.client_id,
        .algorithms = oidc_settings.algorithms,
        .nonce = json_text(job->request, "nonce"),
        .nonce_optional = nonce_optional,
        .now = timestamp_now(),
    };
    json_auto_t *keys = NULL;

    int r = provider_keys(job->deadline, &keys, &job->error);
    return r < 0 ? r : id_token_verify(token, keys, &expected, ret, &job->error);
}

static bool lacks_needed_claim(const json_t *claims)
{
    const struct oidc_settings *settings = &oidc_settings;

    return !claim_at(claims, settings->name_claim) ||
           (settings->mappings.roles.count && !claim_at(claims, settings->roles_claim)) ||
           (settings->mappings.groups.count && !claim_at(claims, settings->groups_claim));
}

/* Providers may keep claims out of the ID token. What the token does say stands. */
static int add_userinfo(struct job *job, const char *access_token, json_t *claims)
{
    json_auto_t *more = NULL;

    if (!oidc_settings.userinfo || !lacks_needed_claim(claims))
        return 0;
    if (!access_token)
        return error_set(&job->error, -EHOSTDOWN, "the provider sent no access token");
    int r = provider_userinfo(access_token, job->deadline, &more, &job->error);
    if (r < 0)
        return r == -ENOENT ? 0 : r;
    if (!text_equal(json_text(more, "sub"), json_text(claims, "sub")))
        return error_set(&job->error, -EACCES, "the provider's userinfo is about somebody else");
    json_object_del(more, "auth_time");
    return json_object_update_missing(claims, more);
}

static int answer_identity(struct job *job, const json_t *tokens, bool nonce_optional)
{
    const char *id_token = json_text(tokens, "id_token");
    const char *access_token = json_text(tokens, "access_token");
    json_auto_t *claims = NULL;

    if (!id_token)
        return error_set(&job->error, -EHOSTDOWN, "the provider sent no ID token");
    int r = verify(job, id_token, nonce_optional, &claims);
    if (r == -ENOKEY) { /* The provider may have a new key. */
        provider_forget();
        r = verify(job, id_token, nonce_optional, &claims);
    }
    if (r >= 0)
        r = add_userinfo(job, access_token, claims);
    if (r < 0)
        return r == -ENOKEY ? -EACCES : r;

    json_object_set(job->answer, "claims", claims);
    return json_object_set_new(
        job->answer, "tokens",
        json_pack("{ss ss*}", "id_token", id_token, "access_token", access_token));
}

/* A refusal of our own credentials or settings says nothing about the user. */
static int post(struct job *job, const char *endpoint, const json_t *form, json_t **ret)
{
    static const char about_the_user[] =
        "invalid_grant access_denied expired_token authorization_pending slow_down";

    int r = provider_post(endpoint, form, job->deadline, ret, &job->error);
    if (r != -EACCES || words_contain(about_the_user, json_text(*ret, "error")))
        return r;
    return error_set(&job->error, -EHOSTDOWN,
                     "%s; compare [oidc] with the client that is registered there",
                     job->error.message);
}

static int serve_link(struct job *job)
{
    CLEANUP(freep) char *url = NULL;

    int r = provider_link(json_text(job->request, "endpoint") ?: "",
                          json_object_get(job->request, "parameters"), job->deadline, &url,
                          &job->error);
    json_set_text(job->answer, "url", url);
    return r;
}

static int serve_redeem(struct job *job)
{
    json_auto_t *tokens = NULL;
    json_auto_t *form = json_pack("{ss ss* ss* ss*}", "grant_type", "authorization_code", "code",
                                  json_text(job->request, "code"), "code_verifier",
                                  json_text(job->request, "verifier"), "redirect_uri",
                                  json_text(job->request, "redirect_uri"));

    if (!json_text(job->request, "nonce"))
        return error_set(&job->error, -EINVAL, "a nonce is needed");
    int r = post(job, "token_endpoint", form, &tokens);
    return r < 0 ? r : answer_identity(job, tokens, false);
}

static int serve_device_begin(struct job *job)
{
    json_auto_t *offer = NULL;
    json_auto_t *form = json_pack("{ss ss*}", "scope", oidc_settings.scopes, "nonce",
                                  json_text(job->request, "nonce"));

    if (post(job, DEVICE_ENDPOINT, form, &offer) < 0)
        return -EHOSTDOWN;
    return json_object_update(job->answer, offer);
}

static int serve_device_poll(struct job *job)
{
    json_auto_t *tokens = NULL;
    json_auto_t *form = json_pack("{ss ss*}", "grant_type", DEVICE_GRANT, "device_code",
                                  json_text(job->request, "device_code"));

    int r = post(job, "token_endpoint", form, &tokens);
    if (r >= 0)
        return answer_identity(job, tokens, true);

    bool slow_down = text_equal(json_text(tokens, "error"), "slow_down");
    if (!slow_down && !text_equal(json_text(tokens, "error"), "authorization_pending"))
        return r;
    json_object_set_new(job->answer, "pending", json_true());
    return json_object_set_new(job->answer, "slow_down", json_boolean(slow_down));
}

static int serve_verify(struct job *job)
{
    return answer_identity(job, job->request, true);
}

static json_int_t count_usable_keys(const json_t *keys)
{
    CLEANUP(freep) char *algorithms = xstrdup(oidc_settings.algorithms);
    json_int_t count = 0;
    char *rest;

    for (char *name = strtok_r(algorithms, ", \t", &rest); name;
         name = strtok_r(NULL, ", \t", &rest))
        for (size_t i = 0; i < json_array_size(keys); i++) {
            CLEANUP(freep) char *pem = jwk_to_pem(json_array_get(keys, i), name);
            count += pem != NULL;
        }
    return count;
}

static int serve_test(struct job *job)
{
    json_auto_t *keys = NULL, *refusal = NULL, *offer = NULL;
    json_auto_t *no_code =
        json_pack("{ss ss ss}", "grant_type", "authorization_code", "code", "connection-test",
                  "redirect_uri", oidc_settings.cli_redirect_uri);
    json_auto_t *scopes = json_pack("{ss}", "scope", oidc_settings.scopes);

    provider_forget();
    int r = provider_keys(job->deadline, &keys, &job->error);
    if (r < 0)
        return r;
    if (count_usable_keys(json_object_get(keys, "keys")) == 0)
        return error_set(&job->error, -EHOSTDOWN,
                         "none of the provider's keys fits [oidc] algorithms, which is %s",
                         oidc_settings.algorithms);

    /* A provider looks at the client before it looks at the code. */
    r = provider_post("token_endpoint", no_code, job->deadline, &refusal, &job->error);
    if (text_equal(json_text(refusal, "error"), "invalid_client"))
        return error_set(&job->error, -EHOSTDOWN,
                         "%s; check [oidc] client_id and client_secret_file", job->error.message);
    if (r == -EHOSTDOWN)
        return r;

    if (provider_post(DEVICE_ENDPOINT, scopes, job->deadline, &offer, &job->error) < 0)
        json_set_text(job->answer, "device_fault", job->error.message);
    return 0;
}

int oidc_service_prepare(struct error *error)
{
    if (!oidc_settings.issuer)
        return 0;

    jobs_serve("oidc.link", serve_link);
    jobs_serve("oidc.redeem", serve_redeem);
    jobs_serve("oidc.device_begin", serve_device_begin);
    jobs_serve("oidc.device_poll", serve_device_poll);
    jobs_serve("oidc.verify", serve_verify);
    jobs_serve("oidc.test", serve_test);
    return provider_setup(error);
}
