/* Names, subjects, permissions and patterns, and the decoding and escaping of people's text. */
#include "authd/decide/matches.h"
#include "authd/model/schema.h"
#include "common/text.h"
#include "tests/fuzz/demand.h"

static void check_passwd_safety(const char *text)
{
    static const char *(*const into_passwd[])(const char *) = {
        check_account_name, check_label, check_passwd_field, check_passwd_path};
    static const char *(*const one_line[])(const char *) = {
        check_service_name, check_permission,   check_pattern,      check_namespace,
        check_resource,     check_email,        check_prose,        check_ssh_key,
        check_http_method,  check_route_prefix, check_password_hash};

    for (size_t i = 0; i < ARRAY_SIZE(into_passwd); i++)
        DEMAND(into_passwd[i](text) || (!strchr(text, ':') && text_is_printable(text)));
    for (size_t i = 0; i < ARRAY_SIZE(one_line); i++)
        DEMAND(one_line[i](text) || text_is_printable(text));
}

static void check_matches(const char *permission)
{
    const symbol every = SYMBOL_EVERY_PERMISSION;
    struct matches matches;

    DEMAND(!check_pattern(permission));
    matches_start(&matches, permission);
    DEMAND(matches_in_rule(&matches, (struct symbols){&every, 1}) == every);
    DEMAND(matches.wildcard_count <= ARRAY_SIZE(matches.wildcards));
    for (size_t i = 0; i < matches.wildcard_count; i++) {
        bool barred =
            permission_is_reserved(permission) && symbol_text(matches.wildcards[i])[0] == '*';
        DEMAND(!matches_in_role(&matches, (struct symbols){&matches.wildcards[i], 1}) == barred);
    }
}

static void check_text(const char *text, struct bytes saved)
{
    CLEANUP(freep) char *escaped = text_escape(text);
    CLEANUP(buffer_free) struct buffer decoded = {0};
    struct suggestion suggestion = {.typed = text};
    struct error error = {0};

    DEMAND(text_is_printable(escaped));
    suggestion_offer(&suggestion, "operator");
    suggestion_append(&suggestion, &error);
    if (text_decode(saved, &decoded, &error) >= 0)
        DEMAND(!memchr(buffer_bytes(&decoded).data, '\r', decoded.size));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const patterns[] = {"*:read", "rbac/*:*", "a/*:*", "a/a/*:a", "login:*"};
    CLEANUP(freep) char *text = xstrndup((const char *)data, size);
    char name[SUBJECT_SIZE];
    struct error error;
    enum kind kind;

    symbols_setup();
    for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
        symbol_intern(KIND_PERMISSION, patterns[i]);
    check_passwd_safety(text);
    check_text(text, (struct bytes){data, size});
    if (!check_permission(text))
        check_matches(text);
    if (subject_parse(text, &kind, name, &error) >= 0)
        DEMAND(strlen(name) <= LABEL_MAX_SIZE && !strchr(name, ':'));
    return 0;
}
