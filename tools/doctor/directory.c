/* Whether the bridge gets through to each LDAP server and to the OpenID provider. */
#include "common/text.h"
#include "tools/client/api.h"
#include "tools/doctor/shared/checks.h"
#include "tools/output/output.h"

#define RESTART_BOTH "systemctl restart rbac-authd rbac-bridge"

static void examine_ldap_server(struct examination *exam, const char *address, const json_t *test)
{
    const json_t *missing = json_object_get(test, "missing_groups");
    long long users = json_number(test, "users");

    if (users > 0)
        found_ok(exam, "%s answers, and has %lld user%s", address, users, plural(users));
    else
        found_error(exam, "check [ldap] base and user_filter, and what bind_dn may read",
                    "%s answers, but shows no user", address);
    for (size_t i = 0; i < json_array_size(missing); i++)
        found_warning(exam, "check [ldap.roles], [ldap.groups] and [ldap] group_base",
                      "%s shows no group '%s'", address,
                      json_string_value(json_array_get(missing, i)) ?: "");
}

static void examine_provider(struct examination *exam, const char *address, const json_t *test)
{
    found_ok(exam, "%s answers, and has a usable key", address);
    if (json_text(test, "device_fault"))
        found_warning(exam, "allow the device authorization grant for this client at the provider",
                      "its users cannot sign in over ssh or on the console: %s",
                      json_text(test, "device_fault"));
}

void examine_directory(struct examination *exam)
{
    const struct api_request request = {.path = "/v1/upstream/test", .timeout = API_NO_TIMEOUT};
    json_auto_t *reply = NULL;
    struct error error;

    if (!json_object_get(exam->status, "ldap") && !json_object_get(exam->status, "oidc"))
        return;
    if (api_send(&request, &reply, &error) < 0) {
        found_warning(exam, AS_ROOT, "cannot test the connection: %s", error.message);
        return;
    }

    const json_t *tests = json_object_get(reply, "items");
    for (size_t i = 0; i < json_array_size(tests); i++) {
        const json_t *test = json_array_get(tests, i);
        const char *address = json_text(test, "address") ?: "";

        if (!json_flag(test, "ok"))
            found_error(exam, "put that right; after a change to the settings: " RESTART_BOTH,
                        "%s: %s", address, json_text(test, "cause") ?: "");
        else if (text_equal(json_text(test, "source"), "ldap"))
            examine_ldap_server(exam, address, test);
        else
            examine_provider(exam, address, test);
    }
}
