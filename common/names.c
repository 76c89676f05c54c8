#include "common/names.h"

#include <string.h>

#include "common/text.h"

#define LOWER "abcdefghijklmnopqrstuvwxyz"
#define UPPER "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

enum {
    LETTER = 1,
    CAPITAL = 2,
    DIGIT = 4,
    UNDERSCORE = 8,
    DASH = 16,
    DOT = 32
};
enum {
    WORD = LETTER | CAPITAL | DIGIT | UNDERSCORE | DASH | DOT
};

/* Every query passes here, so this is a table and not strspn(). */
static size_t span(const char *text, unsigned allowed)
{
    static const unsigned char classes[256] = {
        ['a' ... 'z'] = LETTER, ['A' ... 'Z'] = CAPITAL,
        ['0' ... '9'] = DIGIT,  ['_'] = UNDERSCORE,
        ['-'] = DASH,           ['.'] = DOT,
    };
    size_t size = 0;

    while (classes[(unsigned char)text[size]] & allowed)
        size++;
    return size;
}

const char *check_account_name(const char *text)
{
    size_t size = span(text, WORD & ~CAPITAL);

    if (text[size] != '\0' || span(text, LETTER | UNDERSCORE) == 0)
        return "must start with a letter or '_', and have only a-z, 0-9, '.', '_' and '-'";
    if (size > NAME_MAX_SIZE)
        return "is longer than the limit of 32 bytes";
    return text_after(text, "role-") ? "starts with 'role-', which is reserved for roles" : NULL;
}

static const char *check_word(const char *text, unsigned allowed, const char *complaint)
{
    size_t size = span(text, allowed);

    if (text[size] != '\0' || span(text, LETTER | DIGIT | UNDERSCORE) == 0)
        return complaint;
    return size > LABEL_MAX_SIZE ? "is longer than the limit of 64 bytes" : NULL;
}

const char *check_service_name(const char *text)
{
    return check_word(
        text, WORD & ~CAPITAL,
        "must start with a letter or digit, and have only a-z, 0-9, '.', '_' and '-'");
}

const char *check_label(const char *text)
{
    return check_word(text, WORD & ~(CAPITAL | DOT),
                      "must start with a letter or digit, and have only a-z, 0-9, '_' and '-'");
}

/* What follows a kind (words joined by '/', in a pattern perhaps ending in '*'), or NULL. */
static const char *skip_kind(const char *text, bool pattern)
{
    for (int depth = 0; depth <= PERMISSION_MAX_DEPTH; depth++) {
        if (pattern && *text == '*')
            return text + 1;
        size_t size = span(text, WORD);
        if (size == 0)
            return NULL;
        text += size;
        if (*text != '/')
            return text;
        text++;
    }
    return NULL;
}

static const char *check_kind_and_action(const char *text, bool pattern, const char *complaint)
{
    const char *colon = skip_kind(text, pattern);
    if (!colon || *colon != ':')
        return complaint;

    size_t size = pattern && colon[1] == '*' ? 1 : span(colon + 1, WORD);
    if (size == 0 || colon[1 + size] != '\0')
        return complaint;
    if (colon + 1 + size - text > PERMISSION_MAX_SIZE)
        return "is longer than the limit of 128 bytes";
    return NULL;
}

const char *check_permission(const char *text)
{
    return check_kind_and_action(text, false,
                                 "must be kind:action, such as device:read or logs/stream:read");
}

const char *check_pattern(const char *text)
{
    if (text_equal(text, "*"))
        return NULL;
    return check_kind_and_action(
        text, true, "must be kind:action, kind:*, prefix/*:action, prefix/*:*, *:action or *");
}

bool permission_is_reserved(const char *text)
{
    return text_after(text, "login:") || text_after(text, "rbac/");
}

const char *check_namespace(const char *text)
{
    const char *end = skip_kind(text, false);

    if (!end || *end != '\0' || end - text > LABEL_MAX_SIZE)
        return "must be the start of a permission's kind, such as wireguard";
    if (text_equal(text, "login") || text_equal(text, "rbac") || permission_is_reserved(text))
        return "is reserved";
    return NULL;
}

const char *check_resource(const char *text)
{
    const char *slash = text + span(text, WORD);

    if (slash == text || *slash != '/' || slash[1] == '\0' || !text_is_printable(slash))
        return "must be type/id, such as node/x32";
    return strlen(text) > RESOURCE_MAX_SIZE ? "is longer than the limit of 255 bytes" : NULL;
}

const char *check_prose(const char *text)
{
    if (!text_is_printable(text))
        return "must be one line, without control characters";
    return strlen(text) > 1024 ? "is longer than the limit of 1,024 bytes" : NULL;
}

const char *check_email(const char *text)
{
    const char *at = strchr(text, '@');

    if (!at || at == text || !at[1] || strchr(at + 1, '@') || strpbrk(text, " :<>,") ||
        !text_is_printable(text))
        return "must be an e-mail address, such as alice@example.org";
    return strlen(text) > 254 ? "is longer than the limit of 254 bytes" : NULL;
}

const char *check_passwd_field(const char *text)
{
    if (strchr(text, ':') || !text_is_printable(text))
        return "must have no colon and no control character";
    return strlen(text) > 255 ? "is longer than the limit of 255 bytes" : NULL;
}

const char *check_passwd_path(const char *text)
{
    return text[0] == '/' ? check_passwd_field(text) : "must be an absolute path";
}

/* How many folders a part of a path leads down: 1, or 0 for "" and ".", or -1 for "..". */
static int step_of(const char *part, size_t size)
{
    if (size > 2 || strspn(part, ".") < size)
        return 1;
    return size == 2 ? -1 : 0;
}

bool path_is_normal(const char *path)
{
    for (size_t size; *path == '/'; path += size + 1) {
        size = strcspn(path + 1, "/");
        if (step_of(path + 1, size) < 1)
            return false;
    }
    return *path == '\0';
}

char *path_normalize(const char *path)
{
    char *normal = xstrdup(path), *end = normal;

    for (size_t size; *path == '/'; path += size + 1) {
        size = strcspn(path + 1, "/");
        int step = step_of(path + 1, size);
        if (step > 0)
            end = mempcpy(end, path, size + 1);
        else if (step < 0 && end > normal)
            end = memrchr(normal, '/', (size_t)(end - normal));
    }
    *end = '\0';
    return normal;
}

bool path_is_below(struct bytes path, struct bytes folder)
{
    return path.size > folder.size && ((const char *)path.data)[folder.size] == '/' &&
           memcmp(path.data, folder.data, folder.size) == 0;
}

const char *check_ssh_key(const char *text)
{
    const char *blob = text + strspn(text, LOWER DIGITS "-@.");
    bool known = text_after(text, "ssh-") || text_after(text, "ecdsa-") || text_after(text, "sk-");

    if (known && text_after(blob, " AAAA") && text_is_printable(text) && strlen(text) <= 8192) {
        const char *rest = blob + 1 + strspn(blob + 1, LOWER UPPER DIGITS "+/=");
        if (*rest == '\0' || *rest == ' ')
            return NULL;
    }
    return "must be one public key as in a .pub file: ssh-ed25519 AAAA... comment";
}

const char *check_password_hash(const char *text)
{
    static const char *const schemes[] = {"$argon2id$", "$argon2i$", "$argon2d$", "$y$",
                                          "$gy$",       "$7$",       "$6$",       "$5$",
                                          "$2a$",       "$2b$",      "$2y$"};

    if (text[strspn(text, LOWER UPPER DIGITS "$./+=,")] == '\0' && strlen(text) <= 512)
        for (size_t i = 0; i < ARRAY_SIZE(schemes); i++)
            if (text_after(text, schemes[i]) && strchr(text + strlen(schemes[i]), '$'))
                return NULL;
    return "must be an argon2, yescrypt, scrypt, SHA-crypt or bcrypt hash";
}

const char *check_route_prefix(const char *text)
{
    CLEANUP(freep) char *closed = xasprintf("%s/", text);

    if (text[0] != '/' || strpbrk(text, "?#%\\;") || strstr(text, "//") || strstr(closed, "/./") ||
        strstr(closed, "/../") || !text_is_printable(text))
        return "must be a plain, decoded path, such as /v1/nodes";
    return strlen(text) > 255 ? "is longer than the limit of 255 bytes" : NULL;
}

const char *check_http_method(const char *text)
{
    size_t size = span(text, CAPITAL | DASH);

    return size == 0 || size > 20 || text[size] ? "must be an HTTP method, such as GET" : NULL;
}
