/* What an admin does with the upstreams: syncing, testing, and linking accounts. */
#include "authd/api/records/records.h"
#include "authd/api/system/operations.h"
#include "authd/fleet/forward.h"
#include "authd/jobs/queue.h"
#include "authd/upstream/ldap/sync.h"
#include "authd/upstream/oidc/account.h"
#include "authd/upstream/shared/rights.h"
#include "common/settings/ldap.h"
#include "common/settings/oidc.h"
#include "common/text.h"

#define LONGEST_LDAP_TEST_MS 60000

static int require_ldap(struct error *error)
{
    if (ldap_settings.server_count > 0)
        return 0;
    return error_set_reason(error, -ENOENT, "not_configured",
                            "LDAP is not set up: [ldap] has no uri");
}

int handle_ldap_sync(struct call *call)
{
    struct sync_request request = {.origin = call_origin(call)};
    json_auto_t *report = NULL;

    int r =
        call_arguments(call, OPTIONAL("rebind", &request.rebind), OPTIONAL("force", &request.force),
                       OPTIONAL("dry_run", &request.dry_run));
    if (r >= 0)
        r = require_ldap(&call->error);
    if (r < 0)
        return r;
    if ((request.rebind || request.force) && !call->caller.root)
        return error_set_reason(&call->error, -EACCES, "not_permitted", "only root may %s",
                                request.rebind ? "rebind" : "force a sync");
    if (fleet_is_member())
        return error_set(&call->error, -EBUSY, "in a fleet the controllers sync; run this on one");

    r = ldap_sync(&request, &report, &call->error);
    return r < 0 ? r : json_object_update(call->result, report);
}

/* Takes `outcome` over. */
static void add_test(json_t *tests, const char *managed_by, const char *address, json_t *outcome,
                     const struct error *error)
{
    json_t *test = json_pack("{ss sb}", "source", managed_by, "ok", outcome != NULL);

    json_set_text(test, "address", address);
    if (outcome)
        json_object_update_missing_new(test, outcome);
    else
        json_set_text(test, "cause", error->message);
    json_object_del(test, "server");
    json_array_append_new(tests, test);
}

int handle_upstream_test(struct call *call)
{
    json_t *tests = json_array();
    struct error error = {0};

    json_object_set_new(call->result, "items", tests);
    for (size_t i = 0; i < ldap_settings.server_count; i++) {
        json_auto_t *request = json_pack("{sI}", "server", (json_int_t)i);
        json_t *outcome = NULL;

        jobs_ask_repeatably("ldap.test", request, LONGEST_LDAP_TEST_MS, &outcome, &error);
        add_test(tests, MANAGED_BY_LDAP, ldap_settings.servers[i], outcome, &error);
    }
    if (oidc_settings.issuer) {
        json_t *outcome = NULL;

        oidc_ask("oidc.test", NULL, 0, &outcome, &error);
        add_test(tests, MANAGED_BY_OIDC, oidc_settings.issuer, outcome, &error);
    }
    return 0;
}

struct linking {
    struct call *call;
    const char *name, *managed_by; /* no managed_by unlinks */
    char external_id[EXTERNAL_ID_SIZE];
    bool create;
    symbol key;
};

static int put_new_user(struct write *write, const char *name, const void **ret,
                        struct error *error)
{
    json_auto_t *fields = json_pack("{ss}", "name", name);
    CLEANUP(record_freep) struct record *user = NULL;

    int r = record_from_json(KIND_USER, NULL, fields, &user, error);
    if (r < 0)
        return r;
    if (model_get(write_model(write), user->key))
        return error_set(error, -EEXIST,
                         "there is a user named '%s' already; 'rbacctl user link' binds that one",
                         symbol_text(user->key));
    *ret = write_put(write, user);
    return 0;
}

static int relink(struct write *write, void *context, struct error *error)
{
    struct linking *linking = context;
    const void *found;

    int r = linking->create
                ? put_new_user(write, linking->name, &found, error)
                : find_named(write_model(write), KIND_USER, linking->name, &found, error);
    if (r < 0)
        return r;

    struct user user = *(const struct user *)found;
    const char *external_id = *linking->external_id ? linking->external_id : NULL;
    linking->key = user.name;
    if (text_equal(user.managed_by, linking->managed_by) &&
        text_equal(user.external_id, external_id))
        return 0;

    /* Nothing that was proved or granted under the old identity passes to the new one. */
    user.managed_by = linking->managed_by;
    user.external_id = external_id;
    user.password_hash = NULL;
    user.must_change_password = false;
    user.session_epoch++;
    /* Somebody whom the directory has shut out must not get back in by an ssh key. */
    if (!text_equal(linking->managed_by, MANAGED_BY_LDAP)) {
        user.disabled |= user.upstream_disabled;
        user.upstream_disabled = false;
    }
    rights_withdraw(write, &user);
    return 0;
}

static int show_user(struct write *write, void *context, struct error *error)
{
    const struct linking *linking = context;

    (void)error;
    answer_with_record(linking->call, write, linking->key);
    return 0;
}

/* Whoever has put a key on the account would share what the upstream gives its new owner. */
static int review_link(struct write *write, void *context, struct error *error)
{
    const struct linking *linking = context;
    const struct caller *caller = &linking->call->caller;
    const struct mappings *mappings = text_equal(linking->managed_by, MANAGED_BY_LDAP)
                                          ? &ldap_settings.mappings
                                          : &oidc_settings.mappings;

    int r =
        caller->root ? 0 : rights_guard_all(write, caller->subject, linking->key, mappings, error);
    return r < 0 ? r : show_user(write, context, error);
}

static int vet_link(struct linking *linking, const char *subject, struct error *error)
{
    if (text_equal(linking->managed_by, MANAGED_BY_LDAP) && !subject)
        return require_ldap(error);
    if (!text_equal(linking->managed_by, MANAGED_BY_OIDC) || !subject)
        return error_set(error, -EINVAL, "give the source 'ldap', or 'oidc' with a 'subject'");

    int r = oidc_require(error);
    return r < 0 ? r : oidc_external_id(subject, linking->external_id, error);
}

int handle_user_link(struct call *call)
{
    struct linking linking = {.call = call};
    const char *subject = NULL;

    int r = call_arguments(call, REQUIRED("name", &linking.name),
                           REQUIRED("source", &linking.managed_by), OPTIONAL("subject", &subject),
                           OPTIONAL("create", &linking.create));
    if (r >= 0)
        r = vet_link(&linking, subject, &call->error);
    if (r >= 0)
        r = call_write(call, 0, relink, review_link, &linking);
    return r < 0 ? r : 0;
}

int handle_user_unlink(struct call *call)
{
    struct linking linking = {.call = call};

    int r = call_arguments(call, REQUIRED("name", &linking.name));
    if (r >= 0)
        r = call_write(call, 0, relink, show_user, &linking);
    return r < 0 ? r : 0;
}
