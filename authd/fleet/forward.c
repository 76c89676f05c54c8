#include "authd/fleet/forward.h"

#include <stdatomic.h>

#include "authd/fleet/hosts/request.h"
#include "authd/fleet/log/chain.h"
#include "authd/fleet/log/commit.h"
#include "authd/fleet/serve.h"
#include "common/process.h"

#define MOST_IN_BACKGROUND 4

static atomic_int in_background;

bool fleet_is_joined(void)
{
    return membership_is_joined();
}

bool fleet_is_member(void)
{
    CLEANUP(membership_wipe) struct membership self = membership_get();

    return self.joined && !membership_controls(&self);
}

static int reach_revision(uint64_t revision, struct error *error)
{
    CLEANUP(chain_unlock) int held = chain_lock(error);

    if (held >= 0 && (membership_revision() >= revision || chain_catch_up(NULL, error) >= 0))
        return 0;
    error_prefix(error, "the fleet has the change, but it has not reached this host yet: ");
    return -EHOSTDOWN;
}

int fleet_forward(const char *operation, const json_t *arguments, json_t **ret_result,
                  struct error *error)
{
    CLEANUP(membership_wipe) struct membership self = membership_get();
    json_auto_t *result = NULL;
    uint64_t revision = 0;

    if (!self.joined || self.removed)
        return fleet_require_controller(error);

    int r = membership_controls(&self)
                ? serve_operation(operation, arguments, self.name, &result, error)
                : mail_ask(&self, operation, arguments, &result, &revision, error);
    if (r >= 0 && revision > membership_revision())
        r = reach_revision(revision, error);
    if (r >= 0 && ret_result)
        *ret_result = TAKE(result);
    return r;
}

static void errand_end(json_t *errand)
{
    json_decref(errand);
    in_background--;
}

static void *run_errand(void *errand)
{
    struct error ignored;

    fleet_forward(json_text(errand, "operation"), json_object_get(errand, "arguments"), NULL,
                  &ignored);
    errand_end(errand);
    return NULL;
}

void fleet_forward_later(const char *operation, const json_t *arguments)
{
    json_t *errand =
        json_pack("{ssso*}", "operation", operation, "arguments", json_deep_copy(arguments));

    if (++in_background > MOST_IN_BACKGROUND ||
        thread_start("fleet-errand", run_errand, errand) < 0)
        errand_end(errand);
}
