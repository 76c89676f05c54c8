#include "authd/upstream/oidc/device.h"

#include <stdio.h>
#include <sys/param.h>

#include "authd/upstream/oidc/account.h"
#include "common/log.h"
#include "common/settings/oidc.h"
#include "common/text.h"
#include "common/timestamp.h"

#define DEFAULT_INTERVAL 5 /* both are the standard's */
#define SLOW_DOWN_STEP 5
#define LONGEST_INTERVAL 60
#define LONGEST_FLOW 900
#define LONGEST_SLEEP_MS 2000
#define LONGEST_SHOWN_URL 700
#define LONGEST_USER_CODE 64

/* Some providers send numbers as text. */
static int64_t seconds_in(const json_t *offer, const char *name, int64_t usual, int64_t most)
{
    const json_t *value = json_object_get(offer, name);
    int64_t seconds = 0;

    if (!value || json_to_number(value, &seconds, &(struct error){0}) < 0 || seconds < 1)
        return usual;
    return MIN(seconds, most);
}

static const char *url_to_show(const json_t *offer)
{
    static const char *const names[] = {"verification_uri_complete", "verification_uri",
                                        "verification_url"};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        const char *url = json_text(offer, names[i]);
        if (url && !check_secure_url(url) && strlen(url) <= LONGEST_SHOWN_URL)
            return url;
    }
    return NULL;
}

int device_begin(json_t *flow, struct error *error)
{
    char nonce[FLOW_SECRET_SIZE];
    json_auto_t *offer = NULL;

    flow_secret(nonce);
    json_auto_t *request = json_pack("{ss}", "nonce", nonce);
    int r = oidc_ask("oidc.device_begin", request, LONGEST_SIGN_IN_WAIT_MS, &offer, error);
    if (r < 0)
        return r;

    const char *code = json_text(offer, "user_code"), *url = url_to_show(offer);
    if (!url || !code || !text_is_printable(code) || strlen(code) > LONGEST_USER_CODE ||
        !json_text(offer, "device_code"))
        return error_set(error, -EHOSTDOWN, "the provider sent no usable code and HTTPS address");

    json_int_t interval = seconds_in(offer, "interval", DEFAULT_INTERVAL, LONGEST_INTERVAL);
    json_int_t expires =
        timestamp_now() + seconds_in(offer, "expires_in", LONGEST_FLOW, LONGEST_FLOW);
    return json_object_update_new(flow,
                                  json_pack("{ss ss ss ss sI sI}", "nonce", nonce, "device_code",
                                            json_text(offer, "device_code"), "user_code", code,
                                            "url", url, "interval", interval, "expires", expires));
}

struct verification device_poll(json_t *flow, json_t **ret_verified, struct error *error)
{
    int64_t early_ms = json_number(flow, "next_poll") - monotonic_milliseconds();
    json_auto_t *answer = NULL;

    if (early_ms > 0) {
        usleep(1000 * (unsigned)MIN(early_ms, LONGEST_SLEEP_MS));
        return VERIFIED_PENDING;
    }

    json_auto_t *request = json_pack("{ss* ss*}", "device_code", json_text(flow, "device_code"),
                                     "nonce", json_text(flow, "nonce"));
    int r = oidc_ask("oidc.device_poll", request, LONGEST_SIGN_IN_WAIT_MS, &answer, error);
    if (r < 0 && r != -EAGAIN)
        return upstream_failure(r);
    if (r >= 0 && !json_flag(answer, "pending")) {
        *ret_verified = TAKE(answer);
        return VERIFIED_MATCH;
    }

    json_int_t interval = json_number(flow, "interval");
    if (json_flag(answer, "slow_down"))
        interval += SLOW_DOWN_STEP;
    json_object_set_new(flow, "interval", json_integer(interval));
    json_object_set_new(flow, "next_poll",
                        json_integer(monotonic_milliseconds() + 1000 * interval));
    return VERIFIED_PENDING;
}

bool user_signs_in_at_provider(const struct user *user)
{
    return text_equal(user->managed_by, MANAGED_BY_OIDC);
}

/* The cause is for the admin: whoever knocks at sshd has proved nothing yet. */
static int hide_outage(int code, struct error *error)
{
    if (code == -EACCES || code == -EAGAIN)
        return code;
    log_warning("OpenID Connect: %s", error->message);
    return error_set_reason(error, -EHOSTDOWN, "upstream_unreachable",
                            "the identity provider cannot be reached; try again later");
}

int device_begin_for(struct call *call, const struct user *user, struct device_offer *ret)
{
    json_auto_t *flow = json_pack("{ss}", "pam_user", user->uuid);

    int r = oidc_require(&call->error);
    if (r >= 0)
        r = device_begin(flow, &call->error);
    call_refresh(call);
    if (r < 0)
        return hide_outage(r, &call->error);

    flow_secret(ret->handle);
    flow_put(ret->handle, call->peer->uid, call->caller.root, flow);
    snprintf(ret->message, sizeof(ret->message), "To sign in, open %s and use the code %s",
             json_text(flow, "url"), json_text(flow, "user_code"));
    return 0;
}

static int admit_as(struct call *call, const char *uuid, const json_t *verified)
{
    const struct user *bound = oidc_bound_user(call->model, verified);
    const char *subject = json_text(json_object_get(verified, "claims"), "sub");

    if (!bound || !text_equal(bound->uuid, uuid)) {
        log_warning("OpenID Connect: the subject '%s' signed in for an account that is not its own",
                    subject ?: "");
        return error_set_reason(&call->error, -EACCES, "wrong_identity",
                                "somebody else signed in at the provider: the subject '%s'",
                                subject ?: "");
    }

    int r = oidc_admit(call, verified);
    bound = oidc_bound_user(call->model, verified);
    if (r >= 0 && !text_equal(bound->uuid, uuid))
        return error_set(&call->error, -EACCES, "the account has changed meanwhile");
    return r;
}

struct verification device_verify(struct call *call, const struct user *user, const char *handle)
{
    json_auto_t *flow = flow_take(handle, call->peer->uid), *verified = NULL;
    struct verification result = VERIFIED_MISMATCH;

    if (text_equal(json_text(flow, "pam_user"), user->uuid))
        result = device_poll(flow, &verified, &call->error);
    else
        error_format(&call->error, "flow_ended", "the code has expired");
    call_refresh(call);
    if (result.outcome == VERIFICATION_PENDING)
        flow_put(handle, call->peer->uid, call->caller.root, flow);
    if (result.outcome == VERIFICATION_ERROR)
        return VERIFIED_ERROR(hide_outage(result.code, &call->error));
    if (!is_match(result))
        return result;

    int r = admit_as(call, json_text(flow, "pam_user"), verified);
    return r < 0 ? upstream_failure(hide_outage(r, &call->error)) : VERIFIED_MATCH;
}
