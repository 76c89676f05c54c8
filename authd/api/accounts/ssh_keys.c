/* A user's ssh public keys. */
#include "authd/api/accounts/operations.h"
#include "authd/credentials/ssh_key.h"
#include "authd/decide/evaluate.h"
#include "authd/sign_in/account_change.h"
#include "common/text.h"

#define MAX_KEYS 100

/* A policy file can hold a key that is not whole; it is listed so that it can be removed. */
static json_t *describe(const char *line)
{
    return ssh_key_describe(line) ?: json_pack("{ss ss}", "type", "damaged", "key", line);
}

static json_t *describe_all(const struct user *user)
{
    json_t *items = json_array();

    for (size_t i = 0; i < user->ssh_keys.count; i++)
        json_array_append_new(items, describe(user->ssh_keys.items[i]));
    return items;
}

int handle_ssh_key_list(struct call *call)
{
    const struct user *user = NULL;
    const char *name = NULL;

    int r = call_arguments(call, REQUIRED("name", &name));
    if (r >= 0)
        r = find_own_or_permitted(call, name, "rbac/user:read", &user);
    if (r >= 0)
        json_object_set_new(call->result, "items", describe_all(user));
    return r;
}

/* For sshd, which asks as nobody: the exact name, no comments, and nothing for a stopped account.
 */
int handle_authorized_keys(struct call *call)
{
    const char *name = NULL;

    int r = call_arguments(call, REQUIRED("name", &name));
    if (r < 0)
        return r;

    const struct user *user = model_find(call->model, KIND_USER, name);
    bool usable = user && account_is_usable(call->model, user->name, call->now, NULL);
    json_t *keys = json_array();
    for (size_t i = 0; usable && i < user->ssh_keys.count; i++) {
        json_auto_t *key = ssh_key_describe(user->ssh_keys.items[i]);
        json_array_append(keys, json_object_get(key, "key"));
    }
    json_object_set_new(call->result, "keys", keys);
    return 0;
}

/* The place of the one key with this fingerprint, text or comment. */
static int find_key(const struct user *user, const char *wanted, struct error *error)
{
    json_auto_t *keys = describe_all(user), *whole = ssh_key_describe(wanted);
    const char *fingerprint = json_text(whole, "fingerprint") ?: wanted;
    int found = -ENOENT;

    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        if (text_equal(json_text(key, "fingerprint"), fingerprint) ||
            text_equal(json_text(key, "key"), wanted))
            return (int)i;
        if (text_equal(json_text(key, "comment"), wanted))
            found = found == -ENOENT ? (int)i : -EINVAL;
    }
    if (found == -EINVAL)
        return error_set(error, found, "several keys have that comment; give the fingerprint");
    if (found == -ENOENT)
        return error_set_reason(error, found, "not_found", "%s has no such key",
                                symbol_text(user->name));
    return found;
}

/* A key that is there already takes the new comment. */
static int add_keys(struct write *write, struct user *user, const void *lines, struct error *error)
{
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const char *line = json_string_value(json_array_get(lines, i));
        struct error absent;
        int place = find_key(user, line, &absent);

        CLEANUP(freep) const char **others = texts_without(&user->ssh_keys, (size_t)place);
        CLEANUP(freep) const char **all = texts_with(&user->ssh_keys, line);
        if (place < 0 && user->ssh_keys.count > MAX_KEYS)
            return error_set(error, -E2BIG, "a user is limited to %d ssh keys", MAX_KEYS);
        *user = *(const struct user *)write_put(write, &user->record);
    }
    return 0;
}

static int check_keys(const json_t *lines, json_t *described, struct error *error)
{
    if (json_array_size(lines) == 0 || json_array_size(lines) > MAX_KEYS)
        return error_set(error, -EINVAL, "keys: expected a list of 1 to %d public keys", MAX_KEYS);
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const char *line = json_string_value(json_array_get(lines, i)) ?: "";
        if (json_array_append_new(described, ssh_key_describe(line)) < 0) {
            error_format(error, NULL, "the key %s",
                         check_ssh_key(line) ?: "is cut or damaged; copy the whole line again");
            error_locate(error, "/keys/%zu", i);
            return -EINVAL;
        }
    }
    return 0;
}

int handle_ssh_key_add(struct call *call)
{
    struct account_change change = {0};
    json_auto_t *described = json_array();
    json_t *lines = NULL;

    int r = call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(change), REQUIRED("keys", &lines));
    if (r >= 0)
        r = check_keys(lines, described, &call->error);
    if (r >= 0)
        r = account_change_authorize(call, &change);
    if (r <= 0)
        return r;

    r = account_change_write(&change, add_keys, lines);
    if (r < 0)
        return r;
    json_object_set(call->result, "items", described);
    json_object_set_new(call->result, "changed", json_boolean(r));
    return 0;
}

static int remove_key(struct write *write, struct user *user, const void *wanted,
                      struct error *error)
{
    int place = find_key(user, wanted, error);
    if (place < 0)
        return place;

    CLEANUP(freep) const char **others = texts_without(&user->ssh_keys, (size_t)place);
    write_put(write, &user->record);
    return 0;
}

int handle_ssh_key_remove(struct call *call)
{
    struct account_change change = {0};
    const char *wanted = NULL;

    int r = call_arguments(call, ACCOUNT_CHANGE_ARGUMENTS(change), REQUIRED("key", &wanted));
    if (r >= 0)
        r = account_change_authorize(call, &change);
    if (r <= 0)
        return r;

    r = account_change_write(&change, remove_key, wanted);
    if (r < 0)
        return r;
    json_object_set_new(call->result, "deleted", json_true());
    return 0;
}
