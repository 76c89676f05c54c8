#include "tools/commands/shared/records.h"

#include <sys/param.h>

#include "common/text.h"
#include "common/timestamp.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/commands/shared/lists.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

#define ID_DIGITS 16

const char *check_record_id(const char *text)
{
    if (strlen(text) != ID_DIGITS || strspn(text, "0123456789abcdef") != ID_DIGITS)
        return "must have 16 digits, as the verb 'list' shows it";
    return NULL;
}

int record_name(const struct noun *noun, const char *typed, char **ret, struct error *error)
{
    /* A subject's spelling, such as service:wiki, is understood wherever its kind is meant. */
    const char *rest = noun->folded ? text_after(typed, noun->name) : NULL;
    CLEANUP(freep) char *name = xstrdup(rest && *rest == ':' ? rest + 1 : typed);

    if (noun->folded)
        text_fold(name);

    const char *complaint = noun->check(name);
    if (complaint)
        return error_set(error, -EINVAL, "the %s %s '%.300s' %s", noun->name,
                         noun->known_by ?: "name", typed, complaint);
    *ret = TAKE(name);
    return 0;
}

int record_call(const struct noun *noun, const char *method, const char *typed,
                const json_t *fields, json_t **ret, struct error *error)
{
    CLEANUP(freep) char *name = NULL;

    int r = record_name(noun, typed, &name, error);
    if (r < 0)
        return r;

    CLEANUP(freep) char *encoded = api_path("{}", name);
    CLEANUP(freep) char *path = xasprintf("%s/%s", noun->path, encoded);
    if (!text_equal(method, "PATCH"))
        return api_call(method, path, fields, ret, error);

    json_auto_t *body = json_deep_copy(fields), *query = json_object();
    json_set_text(query, "tenant", json_text(fields, "tenant"));
    json_object_del(body, "tenant");
    return api_send(&(struct api_request){method, path, query, .body = body}, ret, error);
}

int fields_with_end_time(const struct invocation *invocation, json_t **ret, struct error *error)
{
    const json_t *options = invocation->options;
    int64_t now = timestamp_now(), until = 0;

    if (json_object_get(options, "for") && json_object_get(options, "until"))
        return error_set(error, -EINVAL, "give either --for or --until, not both");
    if (json_object_get(options, "for") && json_number(options, "for") == 0)
        return error_set(error, -EINVAL, "--for: the duration must be longer than 0");
    if (json_text(options, "until") &&
        timestamp_parse(json_text(options, "until"), &until, error) == 0 && until <= now)
        print_note("Warning: %s is in the past, so this has no effect.",
                   json_text(options, "until"));

    *ret = request_fields(invocation);
    if (json_object_get(options, "for"))
        json_set_time(*ret, "until", now + MIN(json_number(options, "for"), TIMESTAMP_MAX - now));
    return 0;
}

void format_until(const json_t *item, struct buffer *ret)
{
    const char *text = json_text(item, "until");
    struct error ignored;
    int64_t until = 0;

    if (text && timestamp_parse(text, &until, &ignored) == 0)
        buffer_printf(ret, "%s%s", text, timestamp_passed(until, timestamp_now()) ? " (over)" : "");
}

void format_flags(const json_t *item, struct buffer *ret)
{
    static const char *const flags[] = {"scoped", "system", "require_totp", "eligible"};

    for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
        if (json_flag(item, flags[i]))
            buffer_printf(ret, "%s%s", ret->size > 0 ? ", " : "", flags[i]);
}

int record_add_with_id(const struct noun *noun, const json_t *fields, struct error *error)
{
    json_auto_t *record = NULL;

    int r = api_call("POST", noun->path, fields, &record, error);
    if (r < 0)
        return r;
    print_result(record, "Added %s %s.", noun->name, json_text(record, "id") ?: "");
    return 0;
}

int record_add(const struct invocation *invocation, struct error *error)
{
    const struct noun *noun = invocation->command->data;
    json_auto_t *fields = request_fields(invocation), *record = NULL;
    CLEANUP(freep) char *name = NULL;

    int r = record_name(noun, invocation->arguments[0], &name, error);
    if (r < 0)
        return r;
    json_set_text(fields, "name", name);
    r = api_call("POST", noun->path, fields, &record, error);
    if (r < 0)
        return r;
    print_result(record, "Added %s %s.", noun->name, name);
    return 0;
}

/* "operator in acme until 2031-01-01T00:00:00Z (from ldap)" */
static json_t *assignment_in_words(const json_t *assignment)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    const char *tenant = json_text(assignment, "tenant"),
               *managed_by = json_text(assignment, "source");

    buffer_printf(&text, "%s", json_text(assignment, "role") ?: "");
    if (tenant && !text_equal(tenant, "default"))
        buffer_printf(&text, " in %s", tenant);
    if (json_text(assignment, "until"))
        buffer_printf(&text, " until ");
    format_until(assignment, &text);
    if (json_flag(assignment, "eligible"))
        buffer_printf(&text, " (eligible)");
    if (managed_by)
        buffer_printf(&text, " (from %s)", managed_by);
    return json_string(text.data);
}

static void simplify_for_people(json_t *record)
{
    json_t *assignments = json_object_get(record, "assignments");

    for (size_t i = 0; i < json_array_size(assignments); i++)
        json_array_set_new(assignments, i, assignment_in_words(json_array_get(assignments, i)));
    if (assignments) {
        json_object_set(record, "roles", assignments);
        json_object_del(record, "assignments");
    }
    if (!json_text(record, "source"))
        json_object_del(record, "upstream_disabled");
}

int record_show(const struct invocation *invocation, struct error *error)
{
    json_auto_t *query = request_fields(invocation), *record = NULL;

    int r = record_call(invocation->command->data, "GET", invocation->arguments[0], query, &record,
                        error);
    if (r < 0)
        return r;

    if (!global_options.json)
        simplify_for_people(record);
    print_record(record);
    return 0;
}

/* A typo in a filter must not read as "nobody has that". */
static int check_filter(const char *path, const char *typed, struct error *error)
{
    CLEANUP(freep) char *name = xstrdup(typed);
    json_auto_t *query = json_object(), *page = NULL;

    text_fold(name);
    json_set_text(query, "name", name);
    /* The list also has the roles that exist in one tenant only. */
    if (text_equal(name, "super_admin") || api_call("GET", path, query, &page, error) < 0 ||
        json_array_size(json_object_get(page, "items")) > 0)
        return 0;

    CLEANUP(freep) char *encoded = api_path("{}", name);
    CLEANUP(freep) char *record_path = xasprintf("%s/%s", path, encoded);
    return api_call("GET", record_path, NULL, NULL, error) == -ENOENT ? -ENOENT : 0;
}

int record_list(const struct invocation *invocation, struct error *error)
{
    const struct noun *noun = invocation->command->data;
    const char *group = json_text(invocation->options, "group");
    const char *role = json_text(invocation->options, "role");
    json_auto_t *query = request_fields(invocation);
    CLEANUP(freep)
    char *none = xasprintf("No %ss%s.", noun->name, json_object_size(query) > 0 ? " match" : "");

    int r = group ? check_filter("/v1/groups", group, error) : 0;
    if (r == 0 && role)
        r = check_filter("/v1/roles", role, error);
    return r < 0 ? r : print_list(noun->path, query, noun->columns, none, error);
}

int record_set(const struct invocation *invocation, struct error *error)
{
    const struct noun *noun = invocation->command->data;
    json_auto_t *fields = request_fields(invocation), *record = NULL;

    if (json_object_size(fields) == (json_text(fields, "tenant") ? 1 : 0))
        return error_set(error, -EINVAL, "nothing to change; see 'rbacctl %s --help'",
                         invocation->command->name);

    int r = record_call(noun, "PATCH", invocation->arguments[0], fields, &record, error);
    if (r < 0)
        return r;
    print_result(record, "Updated %s %s.", noun->name,
                 json_text(record, "name") ?: invocation->arguments[0]);
    return 0;
}

int record_delete(const struct invocation *invocation, struct error *error)
{
    const struct noun *noun = invocation->command->data;
    const char *name = invocation->arguments[0];
    json_auto_t *query = request_fields(invocation), *reply = NULL;
    bool cascade = json_flag(query, "cascade");

    int r = confirm(error, "Delete %s %s%s?", noun->name, name,
                    cascade ? " and everything that uses it" : noun->consequence ?: "");
    if (r == 0)
        r = record_call(noun, "DELETE", name, query, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "Deleted %s %s.", noun->name, name);
    return 0;
}
