/* PAM's account group: the account's state, the right to log in, the second factor, then ageing. */
#include "authd/api/pam/operations.h"
#include "authd/api/pam/request.h"
#include "authd/decide/explain.h"
#include "authd/sign_in/steps.h"
#include "common/settings/daemon.h"
#include "common/text.h"

#define DAY INT64_C(86400)

/* It follows a login that was checked already, and must not be refused on its own. */
static bool is_user_manager(const struct attempt *attempt)
{
    return text_equal(attempt->service, "systemd-user");
}

static char *permission_asked(const struct attempt *attempt)
{
    const char *chosen = json_text(attempt->call->arguments, "permission");
    char *permission = chosen ? xstrdup(chosen) : xasprintf("login:%s", attempt->service);

    if (!chosen)
        text_fold(permission);
    return permission;
}

static void word_refusal(struct call *call, const struct query *query, enum verdict verdict,
                         const struct evidence *evidence)
{
    json_auto_t *sentences = explain_verdict(call->model, query, verdict, evidence);
    CLEANUP(buffer_free) struct buffer text = {0};

    for (size_t i = 0; i < json_array_size(sentences); i++)
        buffer_printf(&text, "%s%s", i ? " " : "", json_string_value(json_array_get(sentences, i)));
    error_format(&call->error, verdict_reason(verdict), "%s", text.data ?: "refused");
}

static void audit_verdict(const struct attempt *attempt, const struct query *query,
                          enum verdict verdict, bool excused)
{
    CLEANUP(freep) char *target = xasprintf("user:%s", attempt->name);
    bool allowed = verdict_allows(verdict);
    struct audit_event event = {
        attempt_origin(attempt), allowed || excused ? AUDIT_SUCCESS : AUDIT_DENIED,
        query->tenant,           target,
        query->resource,         .reason = verdict_reason(verdict)};

    event.origin.permission = query->permission;
    if (allowed) {
        audit_query(&event);
        return;
    }

    json_auto_t *details = json_pack("{sb}", "permissive", excused);
    json_set_text(details, "service", attempt->service);
    event.details = details;
    audit_record(&event);
}

static int check_permission_to_log_in(struct attempt *attempt)
{
    struct call *call = attempt->call;
    CLEANUP(freep) char *permission = permission_asked(attempt);
    CLEANUP(evidence_free) struct evidence evidence = {0};
    const struct query query = {attempt->stamp.name, permission,
                                .tenant = daemon_settings.host_tenant,
                                .resource = daemon_settings.host_resource, .now = call->now};

    enum verdict verdict = VERDICT_ERROR;
    bool usable = account_is_usable(call->model, query.subject, call->now, &verdict);
    if (usable && is_user_manager(attempt))
        return 0;
    if (usable)
        verdict = evaluate(call->model, &query, &evidence);

    bool excused = usable && json_flag(call->arguments, "permissive");
    audit_verdict(attempt, &query, verdict, excused);
    if (verdict_allows(verdict))
        return 0;
    word_refusal(call, &query, verdict, &evidence);
    if (!excused) {
        call->audited = true;
        return -EACCES;
    }

    CLEANUP(freep) char *why = xasprintf("%s: %s", call->error.reason, call->error.message);
    json_set_text(call->result, "would_refuse", why);
    call->error = (struct error){0};
    return 0;
}

/*
 * cron, sudo within its grace time and su by root ask for no credential, and are no way in. A stale
 * proof shows that one was asked for: whoever starts su can stop it until the proof has run out.
 */
static int check_second_factor(struct pam_request *request)
{
    struct attempt *attempt = &request->attempt;
    bool authenticated = json_text(attempt->call->arguments, "proof"), skipped;

    json_decref(pam_unseal_attempt(request, "proof"));
    if (authenticated)
        return sign_in_require(attempt, STAGE_ROLES, (struct answers){0});
    if (!request->remote && !text_equal(attempt->service, "sshd"))
        return 0;

    int r = sign_in_require_of_key_login(attempt, &skipped);
    if (skipped)
        pam_say(attempt->call, "This login skipped the second factor that your role demands.");
    return r;
}

static void warn_of_expiry(const struct attempt *attempt)
{
    int64_t expiry = sign_in_expiry_warning(attempt);
    long long days = (expiry - attempt->call->now + DAY - 1) / DAY;

    if (expiry)
        pam_say(attempt->call, "Your password will expire in %lld day%s.", days,
                days == 1 ? "" : "s");
}

static int check_password_age(struct attempt *attempt)
{
    struct call *call = attempt->call;

    switch (sign_in_next(attempt, STAGE_AGEING)) {
    case STEP_DONE:
        warn_of_expiry(attempt);
        return 0;
    case STEP_CHANGE_PASSWORD: /* which the application does next, through PAM's password group */
        json_object_set_new(call->result, "change_password", json_true());
        pam_say(call, attempt_user(attempt)->must_change_password
                          ? "You must change your password now."
                          : "Your password has expired; change it now.");
        return 0;
    case STEP_RESET_PASSWORD:
        error_format(&call->error, "password_expired", "the password expired too long ago");
        return attempt_refused(attempt, -EACCES);
    default:
        return sign_in_require(attempt, STAGE_AGEING, (struct answers){0});
    }
}

int handle_pam_account(struct call *call)
{
    struct pam_request request;

    int r = pam_request_read_ours(call, &request);
    if (r >= 0)
        r = check_permission_to_log_in(&request.attempt);
    if (r < 0 || is_user_manager(&request.attempt))
        return r;
    r = check_second_factor(&request);
    return r < 0 ? r : check_password_age(&request.attempt);
}
