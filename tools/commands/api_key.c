/* The API keys of services. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/commands/shared/records.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

/* The key stands alone on stdout, so that it can be redirected into a file. */
static void report_new_key(const json_t *key)
{
    if (!json_text(key, "key")) {
        print_result(key, "Made a key for the service %s.", json_text(key, "service"));
        return;
    }
    print_result(key, "%s", json_text(key, "key"));
    if (!global_options.json)
        print_note("This is the key %s of the service %s. It will not be shown again.",
                   json_text(key, "id"), json_text(key, "service"));
}

static int request_key(const struct invocation *invocation, const char *path, const char *service,
                       struct error *error)
{
    json_auto_t *fields = NULL, *key = NULL;

    int r = fields_with_end_time(invocation, &fields, error);
    if (r < 0)
        return r;
    json_object_set(fields, "expires", json_object_get(fields, "until"));
    json_object_del(fields, "until");
    json_set_text(fields, "service", service);
    r = api_call("POST", path, fields, &key, error);
    if (r < 0)
        return r;
    report_new_key(key);
    return 0;
}

static const char *service_named(const char *typed)
{
    return typed ? text_after(typed, "service:") ?: typed : NULL;
}

static int run_api_key_create(const struct invocation *invocation, struct error *error)
{
    return request_key(invocation, "/v1/api-keys", service_named(invocation->arguments[0]), error);
}

/* A whole key in a URL could end up in a log. */
static int check_id(const char *id, struct error *error)
{
    if (strchr(id, '_'))
        return error_set(error, -EINVAL, "give the key's ID, which stands between its underscores");
    return 0;
}

static int run_api_key_rotate(const struct invocation *invocation, struct error *error)
{
    CLEANUP(freep) char *path = api_path("/v1/api-keys/{}/rotate", invocation->arguments[0]);

    return check_id(invocation->arguments[0], error) ?: request_key(invocation, path, NULL, error);
}

static int run_api_key_list(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = json_object();

    json_set_text(query, "service", service_named(invocation->arguments[0]));
    return print_list("/v1/api-keys", query,
                      COLUMNS({"ID", .field = "id"}, {"SERVICE", .field = "service"},
                              {"CREATED", .field = "created"}, {"EXPIRES", .field = "expires"},
                              {"DESCRIPTION", .field = "description"}),
                      "No API keys.", error);
}

static int run_api_key_revoke(const struct invocation *invocation, struct error *error)
{
    const char *id = invocation->arguments[0];
    CLEANUP(freep) char *path = api_path("/v1/api-keys/{}", id);
    json_auto_t *reply = NULL;

    int r = check_id(id, error) ?: confirm(error, "Revoke the API key %s?", id);
    if (r >= 0)
        r = api_call("DELETE", path, NULL, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "Revoked the API key %s.", id);
    return 0;
}

const struct command api_key_commands[] = {
    {
        .name = "api-key create",
        .arguments = "SERVICE",
        .summary = "Make an API key for a service, and print it once",
        .examples = "rbacctl api-key create wiki --for 90d >wiki.key",
        .options = OPTIONS(OPTIONS_END_TIME, OPTION_DESCRIPTION),
        .run = run_api_key_create,
        .writes = true,
    },
    {
        .name = "api-key list",
        .arguments = "[SERVICE]",
        .summary = "List API keys",
        .run = run_api_key_list,
    },
    {
        .name = "api-key rotate",
        .arguments = "ID",
        .summary = "Replace an API key with a new one",
        .details = "The new key gets the old one's lifetime, unless --for or --until is given.",
        .options = OPTIONS({"grace", OPTION_DURATION, "DURATION",
                            "Let the old key work this much longer", .field = "grace"},
                           OPTIONS_END_TIME),
        .run = run_api_key_rotate,
        .writes = true,
    },
    {
        .name = "api-key revoke",
        .arguments = "ID",
        .summary = "Revoke an API key",
        .run = run_api_key_revoke,
        .writes = true,
    },
    {0},
};
