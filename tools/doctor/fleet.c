/* Whether this host reaches its fleet, and its status there. */
#include "common/settings/fleet.h"

#include "common/text.h"
#include "tools/client/api.h"
#include "tools/doctor/shared/checks.h"
#include "tools/output/output.h"

#define MOST_NAMES_SHOWN 10

static void examine_contact(struct examination *exam, const json_t *fleet)
{
    const char *problem = json_text(fleet, "problem"), *refusal = json_text(fleet, "refusal");
    const char *reason = json_text(fleet, "problem_reason");
    const char *fix = "check etcd and [fleet] in authd.conf; see: journalctl -u rbac-bridge";

    if (refusal)
        found_warning(exam, "find out who else can write to etcd", "%s", refusal);
    if (json_flag(fleet, "needs_upgrade"))
        fix = "upgrade pam-rbac on this host";
    else if (text_equal(reason, "bridge_absent"))
        fix = "systemctl enable --now rbac-bridge";
    else if (text_equal(reason, "fleet_refused") || text_equal(reason, "fleet_missing"))
        fix = "on a controller: rbacctl fleet repair";

    if (json_flag(fleet, "stale"))
        found_error(exam, fix, "max_stale has run out, so the fleet's users cannot log in: %s",
                    problem ?: "etcd has not answered yet");
    else if (json_flag(fleet, "needs_upgrade"))
        found_error(exam, fix, "no change reaches this host, not even a disable: %s", problem);
    else if (problem)
        found_warning(exam, fix, "changes do not reach this host: %s", problem);
}

static void examine_own_status(struct examination *exam, const json_t *fleet)
{
    const json_t *withheld = json_object_get(fleet, "withheld");
    CLEANUP(buffer_free) struct buffer names = {0};

    if (text_equal(json_text(fleet, "role"), "removed")) {
        found_error(exam, "rbacctl fleet leave",
                    "this host was removed from its fleet, and refuses all users");
        return;
    }
    examine_contact(exam, fleet);
    if (json_array_size(withheld) > 0) {
        format_some(withheld, MOST_NAMES_SHOWN, &names);
        found_warning(exam, "rename or renumber the local account, or delete it",
                      "withheld here, since a local account has the name or ID: %s", names.data);
    }
    if (!has_findings(exam))
        found_ok(exam, "%s is a %s at revision %lld, and etcd answers", json_text(fleet, "name"),
                 json_text(fleet, "role"), (long long)json_number(fleet, "revision"));
}

void examine_fleet(struct examination *exam)
{
    struct api_request request = {.path = "/v1/fleet", .anonymous = true};
    json_auto_t *fleet = NULL;
    struct error error;

    if (!json_text(exam->status, "fleet_role")) {
        if (fleet_settings.endpoint_count > 0)
            found_warning(exam, "rbacctl fleet create, or rbacctl fleet join",
                          "[fleet] names an etcd, but this host is in no fleet");
        return;
    }
    if (api_send(&request, &fleet, &error) < 0)
        found_warning(exam, AS_ROOT, "cannot look at the fleet: %s", error.message);
    else
        examine_own_status(exam, fleet);
}
