/* The policy as a file. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/input/input.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"
#include "tools/yaml/reader.h"
#include "tools/yaml/writer.h"

#define POLICY_TIMEOUT 3600
#define CHANGES_SHOWN 40 /* after a real run; a dry run shows all */
#define NAMES_SHOWN 20

/* The items of `list` that `other` lacks, each after its sign. */
static void append_missing(struct buffer *text, char sign, const json_t *list, const json_t *other)
{
    json_auto_t *present = json_object();
    json_t *item;
    size_t i;

    json_array_foreach (other, i, item)
        json_object_set_new(present, json_string_value(item), json_true());
    json_array_foreach (list, i, item)
        if (!json_object_get(present, json_string_value(item))) {
            buffer_printf(text, " %c", sign);
            format_value(item, text);
        }
}

static void append_side(struct buffer *text, const json_t *value)
{
    size_t size = text->size;

    format_value(value, text);
    if (text->size == size)
        buffer_printf(text, "(none)");
}

static void print_update(const json_t *before, const json_t *after)
{
    const char *name;
    json_t *value;

    json_object_foreach ((json_t *)after, name, value) {
        CLEANUP(buffer_free) struct buffer text = {0};
        const json_t *old = json_object_get(before, name);

        buffer_printf(&text, "    %s:", name);
        if (json_is_array(value) && json_is_array(old)) {
            append_missing(&text, '-', old, value);
            append_missing(&text, '+', value, old);
        } else {
            buffer_printf(&text, " ");
            append_side(&text, old);
            buffer_printf(&text, " -> ");
            append_side(&text, value);
        }
        print_line("%s", text.data);
    }
}

static void print_change(const json_t *change)
{
    const json_t *before = json_object_get(change, "before"),
                 *after = json_object_get(change, "after");
    const char *action = json_text(change, "action"), *record = json_text(change, "record") ?: "";
    bool added = text_equal(action, "add");

    if (text_equal(action, "update")) {
        print_line("~ %s", record);
        print_update(before, after);
        return;
    }

    CLEANUP(buffer_free) struct buffer fields = {0};
    json_auto_t *shown = json_deep_copy(added ? after : before);
    json_object_del(shown, "name");
    json_object_del(shown, "uuid");
    json_object_del(shown, "created");
    format_value(shown, &fields);
    print_line("%c %s%s%s", added ? '+' : '-', record, fields.size > 0 ? "  " : "", fields.data);
}

static void print_outcome(const json_t *outcome, bool dry_run)
{
    const json_t *changes = json_object_get(outcome, "changes");
    size_t changed = (size_t)json_number(outcome, "changed"), shown = json_array_size(changes);
    size_t names_shown = dry_run ? SIZE_MAX : NAMES_SHOWN;

    if (changed == 0) {
        print_line("No changes: the store already matches the file.");
        return;
    }
    if (!dry_run && shown > CHANGES_SHOWN)
        shown = CHANGES_SHOWN;
    for (size_t i = 0; i < shown; i++)
        print_change(json_array_get(changes, i));
    if (shown < changed)
        print_line("... and %zu more", changed - shown);
    print_names("Gains the right to log in", json_object_get(outcome, "gains_login"), names_shown);
    print_names("Loses the right to log in", json_object_get(outcome, "loses_login"), names_shown);
    print_line(dry_run ? "%zu change%s to make; nothing was changed yet." : "Applied %zu change%s.",
               changed, plural((int64_t)changed));
}

struct policy_file {
    const char *path;
    struct buffer text, request;
};

static void policy_file_free(struct policy_file *file)
{
    buffer_free(&file->text);
    buffer_free(&file->request);
}

/* Text from a web page has them where YAML needs a space, and no message would make sense. */
static int hint_at_no_break_space(const struct policy_file *file, int code, struct error *error)
{
    const char *text = file->text.data;
    size_t line = 1;

    for (size_t i = 0; text[i]; i++) {
        line += text[i] == '\n';
        if (text_after(text + i, "\xc2\xa0") && (i == 0 || strchr(":- \n", text[i - 1])))
            return error_set(error, code, "%s (line %zu has a no-break space; use a plain one)",
                             error->message, line);
    }
    return code;
}

static int send_policy(const struct policy_file *file, const char *path, json_t **ret,
                       struct error *error)
{
    struct api_request request = {"PUT", path, .encoded_body = buffer_bytes(&file->request),
                                  .timeout = POLICY_TIMEOUT};

    int r = api_send(&request, ret, error);
    if (r == 0 || !*error->pointer)
        return r;

    /* A name that is unknown or taken makes the file wrong; it is not a missing record. */
    if (r == -ENOENT || (r == -EEXIST && !text_equal(error->reason, "lockout")))
        r = -EINVAL;
    const char *pointer = text_after(error->pointer, "/policy/") ?: error->pointer;
    input_fault(file->path, yaml_locate(buffer_bytes(&file->text), pointer), r, error);
    return r == -EINVAL ? hint_at_no_break_space(file, r, error) : r;
}

/* Shows what a prune would do, and asks. */
static int confirm_prune(const struct policy_file *file, struct error *error)
{
    json_auto_t *outcome = NULL;

    if (!confirm_would_ask())
        return 0;

    int r = send_policy(file, "/v1/policy?dry_run=true", &outcome, error);
    if (r < 0 || json_number(outcome, "changed") == 0)
        return r;
    print_outcome(outcome, true);
    return confirm(error, "Apply them?");
}

static int run_apply(const struct invocation *invocation, struct error *error)
{
    CLEANUP(policy_file_free) struct policy_file file = {.path = invocation->arguments[0]};
    bool prune = json_flag(invocation->options, "prune");
    json_auto_t *outcome = NULL;

    int r = input_read_text(file.path, &file.text, error);
    if (r < 0)
        return r;
    buffer_printf(&file.request, "{\"prune\":%s,\"policy\":", prune ? "true" : "false");
    r = yaml_to_json(&file.text, &file.request, error);
    if (r < 0)
        return hint_at_no_break_space(&file, input_fault(file.path, 0, r, error), error);
    buffer_printf(&file.request, "}");

    r = prune ? confirm_prune(&file, error) : 0;
    if (r == 0)
        r = send_policy(&file, "/v1/policy", &outcome, error);
    if (r < 0)
        return r;
    if (global_options.json)
        print_json(outcome);
    else
        print_outcome(outcome, global_options.dry_run);
    return 0;
}

static int gather(struct bytes piece, void *document, struct error *error)
{
    (void)error;
    buffer_append(document, piece.data, piece.size);
    return 0;
}

static int run_export(const struct invocation *invocation, struct error *error)
{
    CLEANUP(buffer_free) struct buffer document = {0};
    json_auto_t *query = request_fields(invocation);
    struct api_request request = {.path = "/v1/policy",
                                  .query = query,
                                  .receive = gather,
                                  .context = &document,
                                  .timeout = POLICY_TIMEOUT};

    int r = api_send(&request, NULL, error);
    if (r < 0)
        return r;
    return (global_options.json ? policy_write_json : policy_write_yaml)(buffer_bytes(&document),
                                                                         stdout, error);
}

const struct command policy_commands[] = {
    {
        .name = "policy apply",
        .arguments = "FILE",
        .summary = "Make the store match a policy file",
        .details = "FILE is YAML or JSON as rbac-policy(5) describes it; - is standard input. It "
                   "adds and updates, all or nothing, and keeps passwords and IDs that the file "
                   "leaves out. --dry-run shows the changes as a diff, and who gains or loses the "
                   "right to log in.",
        .examples = "rbacctl policy apply policy.yaml --prune --dry-run",
        .options = OPTIONS({"prune", OPTION_FLAG,
                            .help = "Also remove what a section of the file leaves out; users are "
                                    "disabled, not deleted"}),
        .run = run_apply,
        .writes = true,
    },
    {
        .name = "policy export",
        .summary = "Print the policy as a file to keep in git",
        .details = "The order is stable, and applying the result changes nothing.",
        .examples = "rbacctl policy export >policy.yaml",
        .options = OPTIONS(
            {"secrets", OPTION_FLAG, .help = "Include password hashes", .field = "secrets"}),
        .run = run_export,
    },
    {0},
};
