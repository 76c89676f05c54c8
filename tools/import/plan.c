#include "tools/import/plan.h"

#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

#include "common/names.h"
#include "common/text.h"
#include "tools/input/input.h"
#include "tools/output/progress.h"

void plan_start(struct plan *plan)
{
    plan->unhashed = json_array();
    plan->seen = json_object();
    plan->faults = json_array();
    plan->notes = json_array();
    plan->clashes = json_array();
    plan->local_uids = json_object();
    plan->local_names = json_object();
    plan->passwordless = json_array();
}

void plan_free(struct plan *plan)
{
    buffer_free(&plan->users.items);
    buffer_free(&plan->groups.items);
    free(plan->users.lines.items);
    free(plan->groups.lines.items);
    json_decref(plan->unhashed);
    json_decref(plan->seen);
    json_decref(plan->faults);
    json_decref(plan->notes);
    json_decref(plan->clashes);
    json_decref(plan->local_uids);
    json_decref(plan->local_names);
    json_decref(plan->passwordless);
}

void plan_report(json_t *list, const char *file, size_t line, const char *format, ...)
{
    struct error report = {0};
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(report.message, sizeof(report.message), format, arguments);
    va_end(arguments);
    input_fault(file, line, 0, &report);

    CLEANUP(freep) char *escaped = text_escape(report.message);
    json_array_append_new(list, json_string(escaped));
}

static bool is_among(const json_t *names, const char *name)
{
    for (size_t i = 0; i < json_array_size(names); i++)
        if (strcasecmp(json_string_value(json_array_get(names, i)), name) == 0)
            return true;
    return false;
}

bool plan_excludes(const struct plan *plan, const char *name)
{
    return is_among(plan->excluded, name);
}

bool plan_allows(const struct plan *plan, const char *name)
{
    return is_among(plan->allowed, name);
}

/* Never the hash itself, which may be a password in the clear. */
static const char *scheme_of(const char *hash)
{
    static const char *const schemes[][2] = {
        {"$1$", "MD5-crypt"},       {"$apr1$", "Apache MD5"}, {"{SHA}", "SHA-1"},
        {"{SSHA}", "salted SHA-1"}, {"$md5", "Sun MD5"},      {"$3$", "NT"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(schemes); i++)
        if (text_after(hash, schemes[i][0]))
            return schemes[i][1];
    return *hash == '$' ? "unknown or damaged" : "DES-crypt or plain text";
}

/* A hash that lost its end would be stored without complaint, and match no password. */
static bool has_whole_digest(const char *hash)
{
    static const struct {
        const char *scheme;
        size_t size; /* of what follows the last '$' */
    } digests[] = {{"$2", 53}, {"$5$", 43}, {"$6$", 86}, {"$7$", 43}, {"$y$", 43}, {"$gy$", 43}};
    size_t size = strlen(strrchr(hash, '$') + 1), dollars = 0;

    for (size_t i = 0; i < ARRAY_SIZE(digests); i++)
        if (text_after(hash, digests[i].scheme))
            return size == digests[i].size;

    /* argon2: the type, perhaps a version, then the costs, a salt and a tag of any length. */
    for (const char *next = hash; *next; next++)
        dollars += *next == '$';
    return dollars == (strstr(hash, "$v=") ? 5 : 4) && size > 0;
}

void plan_take_hash(struct plan *plan, json_t *user, const char *hash, const char *file,
                    size_t line)
{
    if (!*hash || *hash == '!' || *hash == '*' || text_equal(hash, "x"))
        return;
    if (!check_password_hash(hash) && has_whole_digest(hash)) {
        json_set_text(user, "password_hash", hash);
        return;
    }
    plan->unsupported_hashes++;
    plan_report(plan->drop_unsupported ? plan->notes : plan->faults, file, line,
                "the password hash of '%.100s' is unsupported (%s)%s",
                json_text(user, "name") ?: "", scheme_of(hash),
                plan->drop_unsupported ? ", so they get no password" : "");
}

void planned_append(struct planned *list, const json_t *item, size_t line)
{
    CLEANUP(free_secretp) char *encoded = json_dumps(item, JSON_COMPACT);

    buffer_printf(&list->items, "%s%s", list->lines.count > 0 ? "," : "", encoded);
    VECTOR_PUSH(&list->lines, line);
}

/* The daemon checks all this too, but stops at the first fault. */
static bool check_fields(struct plan *plan, const json_t *user, size_t line)
{
    static const struct {
        const char *field, *words;
        const char *(*check)(const char *text);
    } checks[] = {
        {"name", "user name", check_account_name}, {"full_name", "full name", check_passwd_field},
        {"email", "address", check_email},         {"shell", "shell", check_passwd_path},
        {"home", "home", check_passwd_path},
    };

    for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
        const char *text = json_text(user, checks[i].field);
        const char *complaint = text ? checks[i].check(text) : NULL;
        if (complaint) {
            plan_report(plan->faults, plan->users.file, line, "the %s '%.200s' %s", checks[i].words,
                        text, complaint);
            return false;
        }
    }
    return true;
}

void plan_add_user(struct plan *plan, json_t *user, size_t line)
{
    CLEANUP(freep) char *name = xstrdup(json_text(user, "name") ?: "");

    if (!*name) {
        plan_report(plan->faults, plan->users.file, line, "the user name is missing");
        return;
    }
    text_fold(name);
    json_set_text(user, "name", name);
    if (!check_fields(plan, user, line))
        return;
    if (json_object_get(plan->seen, name)) {
        plan_report(plan->faults, plan->users.file, line, "'%s' is there twice, first on line %lld",
                    name, (long long)json_number(plan->seen, name));
        return;
    }
    json_object_set_new(plan->seen, name, json_integer((json_int_t)line));
    plan_check_local_users(plan, user, line);

    if (json_text(user, "password")) {
        json_array_append_new(plan->unhashed, json_pack("[I,O]", (json_int_t)line, user));
        return;
    }
    if (!json_text(user, "password_hash"))
        json_array_append(plan->passwordless, json_object_get(user, "name"));
    planned_append(&plan->users, user, line);
}

struct line_walk line_walk_start(struct import_file file)
{
    return (struct line_walk){file.text, file.text, file.text ? strlen(file.text) : 0, 0};
}

char *line_walk_next(struct line_walk *walk)
{
    while (walk->rest) {
        progress_show("Reading", (size_t)(walk->rest - walk->start), walk->size);
        char *line = input_trim(strsep(&walk->rest, "\n"));
        walk->line++;
        if (*line && *line != '#')
            return line;
    }
    return NULL;
}
