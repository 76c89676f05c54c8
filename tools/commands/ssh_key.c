/* ssh public keys, and sshd's AuthorizedKeysCommand. */
#include "common/names.h"
#include "common/text.h"
#include "lib/nss_map.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/commands/shared/account.h"
#include "tools/commands/shared/lists.h"
#include "tools/input/input.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

#define SSHD_WAIT_SECONDS 5

static const char *fault_of_line(const char *line)
{
    if (strstr(line, "PRIVATE KEY") || text_after(line, "PuTTY-User-Key-File"))
        return "this is a private key; give the public one, usually the same name with .pub";
    if (strstr(line, "BEGIN SSH2 PUBLIC KEY"))
        return "this key is in the RFC 4716 format; convert it with 'ssh-keygen -i -f FILE'";
    if (!check_ssh_key(line))
        return NULL;
    if (strstr(line, " ssh-") || strstr(line, " ecdsa-") || strstr(line, " sk-"))
        return "options such as from= and command= are not supported, and dropping them would "
               "let the key do more";
    return "this is no public key; a .pub file has one line: ssh-ed25519 AAAA... comment";
}

static void squeeze_spaces(char *line)
{
    char *end = line;

    for (const char *next = line; *next; next++)
        if (!strchr(" \t", *next))
            *end++ = *next;
        else if (end > line && end[-1] != ' ')
            *end++ = ' ';
    *end = '\0';
}

static int read_keys(const char *path, json_t *keys, json_t *line_numbers, struct error *error)
{
    CLEANUP(buffer_free) struct buffer text = {0};

    int r = input_read_text(path, &text, error);
    if (r < 0)
        return r;

    char *rest = text.data;
    for (size_t number = 1; rest; number++) {
        char *line = input_trim(strsep(&rest, "\n"));
        if (!*line || *line == '#')
            continue;
        squeeze_spaces(line);
        if (fault_of_line(line))
            return input_fault(path, number, error_set(error, -EINVAL, "%s", fault_of_line(line)),
                               error);
        json_array_append_new(keys, json_string(line));
        json_array_append_new(line_numbers, json_integer((json_int_t)number));
    }
    if (json_array_size(keys) == 0)
        return input_fault(path, 0, error_set(error, -EINVAL, "there is no key in it"), error);
    return 0;
}

static int run_ssh_key_add(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *fields = json_pack("{s[]}", "keys"), *lines = json_array(), *reply = NULL;
    const char *path = invocation->arguments[1];
    int64_t faulty;

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r >= 0)
        r = read_keys(path, json_object_get(fields, "keys"), lines, error);
    if (r >= 0)
        r = account_send(&account, "POST", "/v1/users/{}/ssh-keys", fields, &reply, error);
    if (r == -EINVAL && text_parse_number(text_after(error->pointer, "/keys/") ?: "", &faulty) >= 0)
        return input_fault(path, (size_t)json_integer_value(json_array_get(lines, (size_t)faulty)),
                           r, error);
    if (r < 0)
        return r;

    const json_t *keys = json_object_get(reply, "items");
    if (global_options.json)
        print_json(reply);
    for (size_t i = 0; i < json_array_size(keys); i++)
        print_line("%s %s the key %s.", account.name,
                   json_flag(reply, "changed") ? "now has" : "already has",
                   json_text(json_array_get(keys, i), "fingerprint"));
    return 0;
}

static int run_ssh_key_list(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r < 0)
        return r;

    CLEANUP(freep) char *path = api_path("/v1/users/{}/ssh-keys", account.name);
    return print_list(path, NULL,
                      COLUMNS({"FINGERPRINT", .field = "fingerprint"}, {"TYPE", .field = "type"},
                              {"COMMENT", .field = "comment"}),
                      "No ssh keys.", error);
}

static int run_ssh_key_remove(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *fields = json_object(), *reply = NULL;

    json_set_text(fields, "key", invocation->arguments[1]);
    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r >= 0)
        r = confirm(error, "Remove that key from %s?", account.name);
    if (r >= 0)
        r = account_send(&account, "DELETE", "/v1/users/{}/ssh-keys", fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "Removed the key from %s.", account.name);
    return 0;
}

/* sshd asks about local users too, who must not wait for a daemon that is stuck. */
static bool may_be_ours(const char *name)
{
    CLEANUP(nss_map_close) struct nss_map map = {0};
    struct nss_entry entry;

    if (check_account_name(name) || text_equal(name, "root"))
        return false;
    return !text_equal(global_options.run_dir, RBAC_DEFAULT_RUN_DIR) ||
           nss_map_open(&map, NULL) < 0 ||
           nss_map_find_name(&map, NSS_USER, name, &entry) != -ESRCH;
}

static int run_authorized_keys(const struct invocation *invocation, struct error *error)
{
    const char *name = invocation->arguments[0];
    CLEANUP(freep) char *path = api_path("/v1/users/{}/authorized-keys", name);
    struct api_request request = {.path = path, .anonymous = true, .timeout = SSHD_WAIT_SECONDS};
    json_auto_t *reply = NULL;

    if (may_be_ours(name)) {
        int r = api_send(&request, &reply, error);
        if (r < 0)
            return r;
    } else {
        reply = json_pack("{s[]}", "keys");
    }

    const json_t *keys = json_object_get(reply, "keys");
    if (global_options.json)
        print_json(keys);
    for (size_t i = 0; i < json_array_size(keys); i++)
        print_line("%s", json_string_value(json_array_get(keys, i)));
    return 0;
}

const struct command ssh_key_commands[] = {
    {
        .name = "ssh-key add",
        .arguments = "USER FILE",
        .summary = "Let a user log in with the public keys in a file",
        .examples = "rbacctl ssh-key add alice id_ed25519.pub",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_ssh_key_add,
    },
    {
        .name = "ssh-key list",
        .arguments = "[USER]",
        .summary = "List a user's ssh keys",
        .run = run_ssh_key_list,
    },
    {
        .name = "ssh-key remove",
        .arguments = "USER KEY",
        .summary = "Remove an ssh key, named by fingerprint or comment",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_ssh_key_remove,
    },
    {
        .name = "authorized-keys",
        .arguments = "USER",
        .summary = "Print a user's ssh keys, as sshd's AuthorizedKeysCommand",
        .details = "Prints nothing for a name that is unknown, disabled or expired.",
        .run = run_authorized_keys,
    },
    {0},
};
