/* Just-in-time roles: a user takes up an eligible assignment for a while, or gives it up early. */
#include <sys/param.h>

#include "authd/api/accounts/operations.h"
#include "authd/decide/holdings.h"
#include "authd/sign_in/account_change.h"
#include "authd/sign_in/steps.h"
#include "common/settings/auth.h"
#include "common/text.h"
#include "common/timestamp.h"

#define DEFAULT_SECONDS 3600

struct elevation {
    struct account_change change;
    const char *role, *tenant, *reason;
    int64_t seconds;
};

/* With everything but `until` and `reason`. The role is 0 if nothing has that name. */
static int address(const struct write *write, const struct user *user,
                   const struct elevation *elevation, struct assignment *ret, struct error *error)
{
    CLEANUP(freep) char *role = xstrdup(elevation->role);

    text_fold(role);
    *ret = (struct assignment){{.kind = KIND_ASSIGNMENT},
                               user->name,
                               symbol_find(KIND_ROLE, role),
                               .managed_by = MANAGED_BY_ELEVATION};
    if (ret->role == SYMBOL_SUPER_ADMIN)
        return 0;
    return find_tenant(write_model(write), elevation->tenant, &ret->tenant, error);
}

static int take_role(struct write *write, struct user *user, const void *context,
                     struct error *error)
{
    const struct elevation *elevation = context;
    struct assignment taken;
    int64_t now = timestamp_now();

    int r = address(write, user, elevation, &taken, error);
    if (r < 0)
        return r;

    const struct assignment *offer =
        taken.role
            ? subject_eligibility(write_model(write), user->name, taken.role, taken.tenant, now)
            : NULL;
    if (!offer)
        return error_set_reason(error, -EACCES, "not_eligible",
                                "%s is not eligible for the role '%.64s'", symbol_text(user->name),
                                elevation->role);
    r = elevation_check_ageing(user, now, error);
    if (r < 0)
        return r;

    taken.until = MIN(now + elevation->seconds, offer->until ?: INT64_MAX);
    taken.reason = elevation->reason;
    json_object_update_new(elevation->change.attempt.call->result,
                           record_to_json(write_put(write, &taken.record), VIEW_SHOW));
    /* Judged with the role in hand, since it may be the one that requires a second factor. */
    return elevation_check_roles(write_model(write), user, now, error);
}

static int read_duration(const json_t *value, int64_t *ret, struct error *error)
{
    *ret = MIN(DEFAULT_SECONDS, auth_settings.max_elevation);

    int r = !value                  ? 0
            : json_is_string(value) ? duration_parse(json_string_value(value), ret, error)
                                    : json_to_number(value, ret, error);
    if (r >= 0 && (*ret < 1 || *ret > auth_settings.max_elevation))
        r = error_set(error, -EINVAL,
                      "must be from 1 to %lld seconds, the limit [auth] max_elevation",
                      (long long)auth_settings.max_elevation);
    if (r < 0)
        error_prefix(error, "duration: ");
    return r;
}

/* Nobody elevates another: an admin assigns the role instead. */
static int authorize(struct call *call, struct account_change *change)
{
    const struct caller *caller = &call->caller;
    bool is_user = caller->subject && symbol_kind(caller->subject) == KIND_USER;

    if (!call->caller.host && (!is_user || caller->bearer.name_only || change->name))
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "only a user who has signed in can elevate, and only themselves");
    return account_change_authorize(call, change);
}

int handle_elevate(struct call *call)
{
    struct elevation elevation = {.change.proof = PROOF_PASSWORD};
    json_t *duration = NULL;

    int r = call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(elevation.change),
                           REQUIRED("role", &elevation.role), OPTIONAL("tenant", &elevation.tenant),
                           OPTIONAL("duration", &duration), REQUIRED("reason", &elevation.reason));
    if (r >= 0)
        r = read_duration(duration, &elevation.seconds, &call->error);
    if (r < 0)
        return r;
    if (!elevation.reason[strspn(elevation.reason, " ")] || check_prose(elevation.reason))
        return error_set(&call->error, -EINVAL, "reason: %s",
                         check_prose(elevation.reason) ?: "must not be empty");

    r = authorize(call, &elevation.change);
    if (r > 0)
        r = account_change_write(&elevation.change, take_role, &elevation);
    if (r < 0)
        json_object_clear(call->result);
    return r < 0 ? r : 0;
}

static int give_up_role(struct write *write, struct user *user, const void *context,
                        struct error *error)
{
    const struct elevation *elevation = context;
    struct assignment wanted;

    int r = address(write, user, elevation, &wanted, error);
    if (r < 0)
        return r;

    struct links links = model_links(write_model(write), user->name, KIND_ASSIGNMENT);
    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *held = (const void *)links.items[i].record;
        if (held->role == wanted.role && held->tenant == wanted.tenant &&
            text_equal(held->managed_by, MANAGED_BY_ELEVATION)) {
            write_delete(write, held->record.key);
            return 0;
        }
    }
    return error_set_reason(error, -ENOENT, "not_found", "%s is not elevated to '%.64s'",
                            symbol_text(user->name), elevation->role);
}

int handle_elevation_end(struct call *call)
{
    struct elevation elevation = {.change.proof = PROOF_NONE};

    int r =
        call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(elevation.change),
                       REQUIRED("role", &elevation.role), OPTIONAL("tenant", &elevation.tenant));
    if (r >= 0)
        r = authorize(call, &elevation.change);
    if (r <= 0)
        return r;

    r = account_change_write(&elevation.change, give_up_role, &elevation);
    if (r < 0)
        return r;
    json_object_set_new(call->result, "deleted", json_true());
    return 0;
}
