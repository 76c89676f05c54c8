#include "tools/output/output.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>

#include "common/text.h"
#include "tools/base/options.h"

#define LONGEST_INLINE_ITEM 40

PRINTF_LIKE(3, 0)
static void write_line(FILE *stream, const char *prefix, const char *format, va_list arguments)
{
    CLEANUP(free_secretp) char *text = NULL;

    if (vasprintf(&text, format, arguments) < 0)
        abort();

    CLEANUP(free_secretp) char *escaped = text_escape(text);
    fprintf(stream, "%s%s\n", prefix, escaped);
}

void print_line(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (!global_options.json)
        write_line(stdout, "", format, arguments);
    va_end(arguments);
}

void print_note(const char *format, ...)
{
    va_list arguments;

    fflush(stdout);
    va_start(arguments, format);
    write_line(stderr, "", format, arguments);
    va_end(arguments);
}

void print_result(const json_t *result, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (global_options.json)
        print_json(result);
    else
        write_line(stdout, global_options.dry_run ? "(dry run, nothing changed) " : "", format,
                   arguments);
    va_end(arguments);
}

static void write_json(const json_t *value, size_t flags)
{
    CLEANUP(free_secretp) char *compact = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT);

    /* JSON leaves C1 controls and bidirectional overrides as they are, unless it is all ASCII. */
    if (compact && !text_is_printable(compact))
        flags |= JSON_ENSURE_ASCII;
    json_dumpf(value, stdout, flags | JSON_ENCODE_ANY);
}

void print_json(const json_t *value)
{
    write_json(value, JSON_INDENT(2));
    putchar('\n');
}

void print_json_line(const json_t *value)
{
    write_json(value, JSON_COMPACT);
    putchar('\n');
}

void print_json_item(const json_t *value, bool first)
{
    fputs(first ? "[\n  " : ",\n  ", stdout);
    write_json(value, JSON_COMPACT);
}

static bool is_blank(const json_t *value)
{
    return !value || json_is_null(value) || (json_is_array(value) && !json_array_size(value)) ||
           (json_is_object(value) && !json_object_size(value));
}

void format_value(const json_t *value, struct buffer *ret)
{
    const char *name, *separator = "";
    json_t *item;
    size_t i;

    buffer_append(ret, "", 0);
    if (json_is_string(value))
        buffer_append(ret, json_string_value(value), strlen(json_string_value(value)));
    else if (json_is_integer(value))
        buffer_printf(ret, "%lld", json_integer_value(value));
    else if (json_is_real(value))
        buffer_printf(ret, "%g", json_real_value(value));
    else if (json_is_boolean(value))
        buffer_printf(ret, "%s", json_is_true(value) ? "yes" : "no");

    json_array_foreach (value, i, item) {
        buffer_printf(ret, "%s", i > 0 ? ", " : "");
        format_value(item, ret);
    }
    json_object_foreach ((json_t *)value, name, item) {
        if (is_blank(item))
            continue;
        buffer_printf(ret, "%s%s=", separator, name);
        format_value(item, ret);
        separator = " ";
    }
}

void format_some(const json_t *list, size_t limit, struct buffer *ret)
{
    size_t count = json_array_size(list);

    for (size_t i = 0; i < MIN(count, limit); i++) {
        buffer_printf(ret, "%s", i > 0 ? ", " : "");
        format_value(json_array_get(list, i), ret);
    }
    if (count > limit)
        buffer_printf(ret, " and %zu more", count - limit);
}

void print_names(const char *heading, const json_t *names, size_t limit)
{
    CLEANUP(buffer_free) struct buffer text = {0};

    format_some(names, limit, &text);
    if (text.size > 0)
        print_line("%s: %s", heading, text.data);
}

/* "full_name" becomes "Full name:", and "ssh_keys" "SSH keys:". */
static char *label_of(const char *name)
{
    static const char *const acronyms[] = {"id",  "uid",  "gid",  "uuid",
                                           "ssh", "totp", "ldap", "oidc"};
    char *label = xasprintf("%s:", name);

    for (char *word = label; *word;) {
        size_t size = strcspn(word, "_:"), capitals = word == label && size > 0;
        for (size_t i = 0; i < ARRAY_SIZE(acronyms); i++)
            if (strlen(acronyms[i]) == size && strncmp(word, acronyms[i], size) == 0)
                capitals = size;
        for (size_t i = 0; i < capitals; i++)
            word[i] = (char)toupper((unsigned char)word[i]);
        if (word[size] == '_')
            word[size] = ' ';
        word += size + 1;
    }
    return label;
}

static bool needs_own_lines(const json_t *list)
{
    json_t *item;
    size_t i;

    json_array_foreach (list, i, item)
        if (json_is_object(item) || json_string_length(item) > LONGEST_INLINE_ITEM ||
            (json_is_string(item) && strchr(json_string_value(item), ' ')))
            return true;
    return false;
}

static void print_member(int width, const char *label, const json_t *value)
{
    CLEANUP(buffer_free) struct buffer text = {0};

    format_value(value, &text);
    print_line("%-*s %s", width, label, text.data);
}

void print_record(const json_t *record)
{
    const char *name;
    json_t *value;
    int width = 0;

    if (global_options.json) {
        print_json(record);
        return;
    }
    json_object_foreach ((json_t *)record, name, value)
        if (!is_blank(value))
            width = MAX(width, (int)strlen(name) + 1);
    json_object_foreach ((json_t *)record, name, value) {
        CLEANUP(freep) char *label = label_of(name);
        if (needs_own_lines(value))
            for (size_t i = 0; i < json_array_size(value); i++)
                print_member(width, i == 0 ? label : "", json_array_get(value, i));
        else if (!is_blank(value))
            print_member(width, label, value);
    }
}
