/* Answers a reverse proxy. The proxy's own uid never counts: only the client's token does. */
#include "authd/api/decisions/operations.h"
#include "authd/decide/evaluate.h"
#include "authd/decide/routes.h"
#include "authd/request/call.h"
#include "common/text.h"

/* A proxy turns any other status than 401 and 403 into a failure of its own. */
static int need_header(struct call *call, const char *name, const char **ret)
{
    *ret = call_header(call, name);
    if (*ret && **ret)
        return 0;
    return error_set_reason(&call->error, -EACCES, "missing_header", "the header %s is missing",
                            name);
}

static int pass_route(struct call *call, const struct route *route, const char *token,
                      const char **ret_tenant)
{
    struct question question = {.token = token,
                                .permission = symbol_text(route->permission),
                                .role = symbol_text(route->role),
                                .tenant = symbol_text(route->tenant)};

    if (route->tenant == SYMBOL_EVERY_TENANT) {
        int r = need_header(call, "X-Tenant-ID", &question.tenant);
        if (r < 0)
            return r;
    }

    enum verdict verdict = call_ask(call, &question, NULL, NULL);
    *ret_tenant = question.tenant;
    if (verdict_allows(verdict))
        return 0;
    call->audited = true;
    return error_set_reason(&call->error, verdict == VERDICT_INVALID_TOKEN ? -ENOKEY : -EACCES,
                            verdict_reason(verdict), "%s takes the %s %s in tenant %.64s",
                            symbol_text(route->prefix), route->role ? "role" : "permission",
                            route->role ? question.role : question.permission, question.tenant);
}

static void name_the_client(struct call *call, symbol subject, const char *tenant)
{
    char name[SUBJECT_SIZE];

    if (subject)
        call_add_header(call, "X-Auth-User", subject_format(subject, name));
    if (tenant && text_copy(name, sizeof(name), tenant)) {
        text_fold(name);
        call_add_header(call, "X-Auth-Tenant", name);
    }
}

int handle_forward_auth(struct call *call)
{
    const char *token = call->token ? call->token : call_cookie(call, "rbac_token");
    const char *method, *uri, *tenant = NULL;
    CLEANUP(route_match_free) struct route_match match = {0};
    struct bearer bearer;

    int r = need_header(call, "X-Original-Method", &method);
    if (r >= 0)
        r = need_header(call, "X-Original-URI", &uri);
    if (r >= 0)
        r = routes_match(call->model, method, uri, &match, &call->error);
    if (r < 0)
        return r;

    /* A stale cookie must not close an open page, such as the one for signing in. */
    if (!token || bearer_identify(call->model, token, call->now, &bearer) < 0)
        bearer.subject = 0;

    /* The normal reading's route comes last, so that its tenant is the one reported. */
    for (size_t i = match.routes.count; i-- > 0 && r >= 0;) {
        if (match.routes.items[i]->open)
            continue;
        if (!bearer.subject)
            return error_set_reason(
                &call->error, -ENOKEY, token ? "invalid_token" : "no_token",
                "this route takes a valid bearer token or the cookie rbac_token");
        r = pass_route(call, match.routes.items[i], token, &tenant);
    }
    if (r < 0)
        return r;

    name_the_client(call, bearer.subject, tenant);
    json_object_set_new(call->result, "allow", json_true());
    return 0;
}
