#include "tools/yaml/reader.h"

#include <ctype.h>
#include <yaml.h>

#include "common/json.h"
#include "common/text.h"

/* A policy nests four deep, and its largest mapping has some twenty keys. */
#define MAX_DEPTH 32
#define MAX_KEYS 200
/* What aliases may add to the JSON: this much, and this many times the file's own size. */
#define ALIAS_ALLOWANCE ((size_t)4 << 20)
#define ALIAS_FACTOR 16

/* A piece of the JSON written so far. */
struct span {
    size_t start, size;
};

struct key {
    struct span name;
    size_t line;
};

struct reader {
    yaml_parser_t parser;
    struct buffer *json;
    struct error *error;
    VECTOR(struct key) keys; /* of all the open mappings, the innermost last */
    json_t *anchors;         /* name -> that node's JSON text */
    size_t alias_budget;
    bool is_json; /* the file is one mapping in braces */
    bool saw_bad_escape;
};

static int convert_node(struct reader *reader, const yaml_event_t *event, const char *key,
                        unsigned depth);

static size_t line_of(const yaml_event_t *event)
{
    return event->start_mark.line + 1;
}

#define fault(reader, line, format, ...) \
    error_set((reader)->error, -EINVAL, "line %zu: " format, (size_t)(line), ##__VA_ARGS__)

static const char *hint_for(const yaml_parser_t *parser)
{
    if (strstr(parser->context ?: "", "alias"))
        return "; put quotes around a value that starts with *";
    if (strstr(parser->problem, "tab") || strstr(parser->problem, "cannot start any token"))
        return "; indent with spaces, not tabs, and quote a value that starts with @, ` or %";
    if (strstr(parser->problem, "mapping values are not allowed"))
        return "; check the indentation, and quote a value that holds ': '";
    return strstr(parser->context ?: "", "block") ? "; check the indentation" : "";
}

static int syntax_fault(struct reader *reader)
{
    const yaml_parser_t *parser = &reader->parser;
    size_t line = parser->problem_mark.line + 1;

    if (!parser->problem)
        return error_set(reader->error, -ENOMEM, "out of memory");
    if (parser->error == YAML_READER_ERROR) {
        line = 1;
        for (size_t i = 0; i < parser->problem_offset; i++)
            line += parser->input.string.start[i] == '\n';
    }
    reader->saw_bad_escape = strstr(parser->problem, "Unicode character escape") != NULL;
    if (parser->context && parser->context_mark.line + 1 != line)
        return fault(reader, line, "%s %s from line %zu%s", parser->problem, parser->context,
                     parser->context_mark.line + 1, hint_for(parser));
    return fault(reader, line, "%s%s", parser->problem, hint_for(parser));
}

static int next_event(struct reader *reader, yaml_event_t *ret)
{
    return yaml_parser_parse(&reader->parser, ret) ? 0 : syntax_fault(reader);
}

static void append(struct reader *reader, const char *text)
{
    buffer_append(reader->json, text, strlen(text));
}

static void append_string(struct reader *reader, const char *text, size_t size)
{
    size_t copied = 0;

    append(reader, "\"");
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)text[i];
        if (byte >= ' ' && byte != '"' && byte != '\\')
            continue;
        buffer_append(reader->json, text + copied, i - copied);
        buffer_printf(reader->json, "\\u%04x", byte);
        copied = i + 1;
    }
    buffer_append(reader->json, text + copied, size - copied);
    append(reader, "\"");
}

/* `key` is NULL in a list. */
static bool means_null(const struct reader *reader, const yaml_event_t *event, const char *key)
{
    const char *text = (const char *)event->data.scalar.value;

    if (event->data.scalar.style != YAML_PLAIN_SCALAR_STYLE || event->data.scalar.tag)
        return false;
    /* Left blank by a template, these would widen a rule; as empty text they are refused. */
    if (!*text)
        return !text_equal(key, "resource") && !text_equal(key, "tenant");
    /* Where a null could only be a mistake, "null" is somebody's name. JSON would quote it. */
    if (!reader->is_json && (!key || text_equal(key, "name") || text_equal(key, "subject")))
        return false;
    return text_equal(text, "~") || text_equal(text, "null") || text_equal(text, "Null") ||
           text_equal(text, "NULL");
}

static int convert_scalar(struct reader *reader, const yaml_event_t *event, const char *key)
{
    const char *text = (const char *)event->data.scalar.value;
    size_t size = event->data.scalar.length;

    if (strlen(text) != size)
        return fault(reader, line_of(event), "a value holds a NUL character");
    if (event->data.scalar.style >= YAML_LITERAL_SCALAR_STYLE)
        while (size > 0 && text[size - 1] == '\n')
            size--;
    if (means_null(reader, event, key))
        append(reader, "null");
    else
        append_string(reader, text, size);
    return 0;
}

static int convert_alias(struct reader *reader, const yaml_event_t *event)
{
    const char *name = (const char *)event->data.alias.anchor;
    const json_t *node = json_object_get(reader->anchors, name);

    if (!node)
        return fault(reader, line_of(event),
                     "*%.100s refers to no earlier &%.100s; put quotes around it if it is text",
                     name, name);
    if (json_string_length(node) > reader->alias_budget)
        return fault(reader, line_of(event),
                     "aliases such as *%.100s expand to far more than the file's size; write the "
                     "values out",
                     name);
    reader->alias_budget -= json_string_length(node);
    buffer_append(reader->json, json_string_value(node), json_string_length(node));
    return 0;
}

static int convert_sequence(struct reader *reader, unsigned depth)
{
    append(reader, "[");
    for (size_t count = 0;; count++) {
        CLEANUP(yaml_event_delete) yaml_event_t event = {0};

        int r = next_event(reader, &event);
        if (r < 0)
            return r;
        if (event.type == YAML_SEQUENCE_END_EVENT)
            break;
        append(reader, count > 0 ? "," : "");
        r = convert_node(reader, &event, NULL, depth + 1);
        if (r < 0)
            return r;
    }
    append(reader, "]");
    return 0;
}

/* Writes `"name":`, unless the mapping has that key already; then it gives the earlier line. */
static size_t add_key(struct reader *reader, size_t first_key, const char *name, size_t line)
{
    struct buffer *json = reader->json;
    size_t before = json->size;

    append(reader, reader->keys.count > first_key ? "," : "");

    struct span span = {.start = json->size};
    append_string(reader, name, strlen(name));
    span.size = json->size - span.start;
    for (size_t i = first_key; i < reader->keys.count; i++) {
        const struct key *key = &reader->keys.items[i];
        if (key->name.size == span.size &&
            memcmp(json->data + key->name.start, json->data + span.start, span.size) == 0) {
            json->size = before;
            return key->line;
        }
    }
    VECTOR_PUSH(&reader->keys, (struct key){span, line});
    append(reader, ":");
    return 0;
}

static int convert_next(struct reader *reader, const char *key, unsigned depth)
{
    CLEANUP(yaml_event_delete) yaml_event_t event = {0};

    int r = next_event(reader, &event);
    return r < 0 ? r : convert_node(reader, &event, key, depth);
}

/* The value of a "<<" key, which is a mapping or a list of them, joins `defaults`. */
static int read_merge(struct reader *reader, size_t line, json_t *defaults, unsigned depth)
{
    size_t start = reader->json->size;

    int r = convert_next(reader, "<<", depth);
    if (r < 0)
        return r;

    json_auto_t *value =
        json_loadb(reader->json->data + start, reader->json->size - start, 0, NULL);
    reader->json->size = start;
    for (size_t i = 0; i < (json_is_array(value) ? json_array_size(value) : 1); i++)
        if (json_object_update_missing(defaults, json_array_get(value, i) ?: value) < 0)
            return fault(reader, line, "<< must be followed by a mapping, or a list of them");
    if (json_object_size(defaults) > MAX_KEYS)
        return fault(reader, line, "<< merges more than %d keys", MAX_KEYS);
    return 0;
}

static int convert_member(struct reader *reader, const yaml_event_t *key, size_t first_key,
                          json_t **defaults, unsigned depth)
{
    if (key->type != YAML_SCALAR_EVENT)
        return fault(reader, line_of(key), "a key must be a plain word; check the brackets");

    const char *name = (const char *)key->data.scalar.value;
    if (strlen(name) != key->data.scalar.length)
        return fault(reader, line_of(key), "a key holds a NUL character");
    if (text_equal(name, "<<") && key->data.scalar.style == YAML_PLAIN_SCALAR_STYLE) {
        *defaults = *defaults ?: json_object();
        return read_merge(reader, line_of(key), *defaults, depth);
    }
    if (reader->keys.count - first_key == MAX_KEYS)
        return fault(reader, line_of(key),
                     "a mapping has more than %d keys; a section is a list, with '- name: ...' for "
                     "each entry",
                     MAX_KEYS);

    size_t earlier = add_key(reader, first_key, name, line_of(key));
    if (earlier > 0)
        return fault(reader, line_of(key), "the key '%.100s' is given twice, first on line %zu",
                     name, earlier);
    return convert_next(reader, name, depth);
}

static int convert_mapping(struct reader *reader, size_t line, unsigned depth)
{
    size_t first_key = reader->keys.count;
    json_auto_t *defaults = NULL;
    const char *name;
    json_t *value;

    append(reader, "{");
    for (;;) {
        CLEANUP(yaml_event_delete) yaml_event_t event = {0};

        int r = next_event(reader, &event);
        if (r == 0 && event.type == YAML_MAPPING_END_EVENT)
            break;
        if (r == 0)
            r = convert_member(reader, &event, first_key, &defaults, depth + 1);
        if (r < 0)
            return r;
    }
    json_object_foreach (defaults, name, value)
        if (add_key(reader, first_key, name, line) == 0) {
            CLEANUP(free_secretp) char *text = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);
            append(reader, text);
        }
    reader->keys.count = first_key;
    append(reader, "}");
    return 0;
}

static int convert_node(struct reader *reader, const yaml_event_t *event, const char *key,
                        unsigned depth)
{
    if (event->type == YAML_ALIAS_EVENT)
        return convert_alias(reader, event);
    if (depth > MAX_DEPTH)
        return fault(reader, line_of(event), "lists and mappings nest more than %d deep",
                     MAX_DEPTH);

    /* Scalars, sequences and mappings all begin with these two members. */
    const char *anchor = (const char *)event->data.scalar.anchor;
    const char *tag = (const char *)event->data.scalar.tag;
    size_t start = reader->json->size;

    if (tag && !text_after(tag, "tag:yaml.org,2002:"))
        return fault(reader, line_of(event),
                     "the tag %.100s is not understood; put quotes around it if it is text", tag);

    int r = event->type == YAML_SCALAR_EVENT ? convert_scalar(reader, event, key)
            : event->type == YAML_SEQUENCE_START_EVENT
                ? convert_sequence(reader, depth)
                : convert_mapping(reader, line_of(event), depth);
    if (r == 0 && anchor)
        json_object_set_new(
            reader->anchors, anchor,
            json_stringn_nocheck(reader->json->data + start, reader->json->size - start));
    return r;
}

static int convert_stream(struct reader *reader)
{
    for (bool converted = false;;) {
        CLEANUP(yaml_event_delete) yaml_event_t event = {0};

        int r = next_event(reader, &event);
        if (r < 0)
            return r;
        if (event.type == YAML_STREAM_END_EVENT)
            return converted ? 0
                             : fault(reader, 1, "the file is empty; a policy starts 'version: 1'");
        if (event.type < YAML_ALIAS_EVENT ||
            (event.type == YAML_SCALAR_EVENT && event.data.scalar.length == 0))
            continue;
        if (converted)
            return fault(reader, line_of(&event), "a second document starts here; make them one");
        if (event.type != YAML_MAPPING_START_EVENT)
            return fault(reader, line_of(&event),
                         "expected sections such as 'roles:' and 'users:' at the top of the file");
        reader->is_json = event.data.mapping_start.style == YAML_FLOW_MAPPING_STYLE;
        r = convert_node(reader, &event, NULL, 0);
        if (r < 0)
            return r;
        converted = true;
    }
}

static bool read_surrogate(const char *text, unsigned long first, unsigned long *ret)
{
    char digits[5] = "";

    if (!text_after(text, "\\u"))
        return false;
    for (size_t i = 0; i < 4; i++) {
        if (!isxdigit((unsigned char)text[2 + i]))
            return false;
        digits[i] = text[2 + i];
    }
    *ret = strtoul(digits, NULL, 16) - first;
    return *ret < 0x400;
}

/* JSON spells an emoji as two escapes, \ud83d\ude00, where libyaml wants one: \U0001f600. */
static void join_surrogates(struct buffer *text)
{
    char *kept = text->data;
    unsigned long high, low;

    for (const char *next = text->data; next < text->data + text->size;) {
        if (read_surrogate(next, 0xd800, &high) && read_surrogate(next + 6, 0xdc00, &low)) {
            kept += sprintf(kept, "\\U%08lx", 0x10000 + (high << 10 | low));
            next += 12;
            continue;
        }
        if (text_after(next, "\\\\"))
            *kept++ = *next++;
        *kept++ = *next++;
    }
    *kept = '\0';
    text->size = (size_t)(kept - text->data);
}

static int convert(struct bytes text, struct buffer *ret, bool *ret_bad_escape, struct error *error)
{
    struct reader reader = {
        .json = ret,
        .error = error,
        .anchors = json_object(),
        .alias_budget = ALIAS_ALLOWANCE + ALIAS_FACTOR * text.size,
    };

    if (!yaml_parser_initialize(&reader.parser))
        abort();
    yaml_parser_set_input_string(&reader.parser, text.data, text.size);

    int r = convert_stream(&reader);

    *ret_bad_escape = reader.saw_bad_escape;
    yaml_parser_delete(&reader.parser);
    json_decref(reader.anchors);
    free(reader.keys.items);
    return r;
}

int yaml_to_json(struct buffer *text, struct buffer *ret, struct error *error)
{
    size_t start = ret->size;
    bool bad_escape;

    int r = convert(buffer_bytes(text), ret, &bad_escape, error);
    if (!bad_escape)
        return r;
    join_surrogates(text);
    ret->size = start;
    return convert(buffer_bytes(text), ret, &bad_escape, error);
}
