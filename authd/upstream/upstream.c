#include "authd/upstream/upstream.h"

#include "authd/fleet/forward.h"
#include "authd/jobs/queue.h"
#include "authd/local/accounts.h"
#include "authd/upstream/ldap/offline.h"
#include "authd/upstream/ldap/sync.h"
#include "authd/upstream/shared/rights.h"
#include "common/process.h"
#include "common/settings/ldap.h"
#include "common/settings/oidc.h"

#define FIRST_SWEEP_SECONDS 60
#define SWEEP_SECONDS 3600

/* Runs without [ldap] too, for what an earlier configuration has left. */
static void *sweep_forever(void *unused)
{
    for (sleep(FIRST_SWEEP_SECONDS);; sleep(SWEEP_SECONDS))
        offline_sweep();
    return unused;
}

int upstream_start(struct error *error)
{
    int r = thread_start("offline-sweep", sweep_forever, NULL);
    if (r < 0)
        return error_set(error, r, "cannot start a thread: %s", strerror(-r));
    if (ldap_settings.server_count == 0 && !oidc_settings.issuer)
        return 0;

    r = local_accounts_refresh(error);
    if (r < 0)
        return r;
    return ldap_settings.server_count > 0 ? ldap_sync_start(error) : 0;
}

static void report_ldap(json_t *status, json_t *warnings)
{
    json_auto_t *state = ldap_sync_state();
    json_t *counters = json_object_get(status, "counters"), *last = json_object_get(state, "last");
    json_int_t skipped = json_number(last, "skipped");

    json_object_set(counters, "ldap_syncs", json_object_get(state, "syncs"));
    json_object_set(counters, "ldap_sync_failures", json_object_get(state, "failures"));
    json_object_set_new(status, "ldap", json_pack("{sO*}", "last_sync", last));
    if (fleet_is_member())
        return;
    if (json_text(state, "failure"))
        json_array_append_new(warnings,
                              json_sprintf("the LDAP sync fails: %s", json_text(state, "failure")));
    if (skipped > 0)
        json_array_append_new(warnings,
                              json_sprintf("the LDAP sync skips %lld %s; see 'rbacctl ldap sync'",
                                           skipped, skipped == 1 ? "entry" : "entries"));
}

void upstream_report(json_t *status)
{
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    json_t *warnings = json_object_get(status, "warnings");
    bool ldap = ldap_settings.server_count > 0;

    if ((ldap || oidc_settings.issuer) && !jobs_bridge_connected())
        json_array_append_new(warnings,
                              json_string("rbac-bridge is not running, so LDAP and OpenID "
                                          "Connect cannot be reached"));
    if (ldap) {
        report_ldap(status, warnings);
        mappings_find_faults(model, MANAGED_BY_LDAP, &ldap_settings.mappings, warnings);
    }
    if (oidc_settings.issuer) {
        json_object_set_new(status, "oidc", json_pack("{ss}", "issuer", oidc_settings.issuer));
        mappings_find_faults(model, MANAGED_BY_OIDC, &oidc_settings.mappings, warnings);
    }
}
