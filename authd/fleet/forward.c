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
    return replica_is_joined();
}

bool fleet_is_member(void)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();

    return self.joined && !replica_is_controller(&self);
}

static int reach_revision(uint64_t revision, struct error *error)
{
    CLEANUP(chain_unlock) int held = chain_lock(error);

    if (held >= 0 && (replica_revision() >= revision || chain_catch_up(NULL, error) >= 0))
        return 0;
    error_prefix(error, "the fleet has the change, but it has not reached this host yet: ");
    return -EHOSTDOWN;
}

int fleet_forward(const char *operation, const json_t *arguments, json_t **ret_result,
                  struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    json_auto_t *result = NULL;
    uint64_t revision = 0;

    if (!self.joined || self.removed)
        return fleet_require_controller(error);

    int r = replica_is_controller(&self)
                ? serve_operation(operation, arguments, self.name, &result, error)
                : request_send(&self, operation, arguments, &result, &revision, error);
    if (r >= 0 && revision > replica_revision())
        r = reach_revision(revision, error);
    if (r >= 0 && ret_result)
        *ret_result = TAKE(result);
    return r;
}

static void background_end(json_t *request)
{
    json_decref(request);
    in_background--;
}

static void *run_in_background(void *request)
{
    struct error ignored;

    fleet_forward(json_text(request, "operation"), json_object_get(request, "arguments"), NULL,
                  &ignored);
    background_end(request);
    return NULL;
}

void fleet_forward_later(const char *operation, const json_t *arguments)
{
    json_t *request =
        json_pack("{ssso*}", "operation", operation, "arguments", json_deep_copy(arguments));

    if (++in_background > MOST_IN_BACKGROUND ||
        thread_start("fleet-forward", run_in_background, request) < 0)
        background_end(request);
}
