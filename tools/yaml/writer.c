#include "tools/yaml/writer.h"

#include <ctype.h>
#include <strings.h>
#include <yaml.h>

#include "common/json.h"

/* What a walk over the document calls. A section is a name and either a value or a list. */
struct format {
    void (*begin_section)(void *out, const json_t *name, bool is_list, size_t index);
    void (*write_value)(void *out, const json_t *value, bool in_list, size_t index);
    void (*end_list)(void *out);
};

/* Passes white space, and then `mark` if it is there. */
static bool take_mark(struct bytes *rest, char mark)
{
    const char *next = rest->data, *end = next + rest->size;

    while (next < end && isspace((unsigned char)*next))
        next++;

    bool found = next < end && *next == mark;
    *rest = (struct bytes){next + found, (size_t)(end - next - found)};
    return found;
}

static json_t *take_value(struct bytes *rest)
{
    json_error_t progress;
    json_t *value =
        json_loadb(rest->data, rest->size, JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &progress);

    if (value)
        *rest = (struct bytes){(const char *)rest->data + progress.position,
                               rest->size - (size_t)progress.position};
    return value;
}

static bool walk_section(struct bytes *rest, size_t index, const struct format *format, void *out)
{
    json_auto_t *name = take_value(rest);
    if (!json_is_string(name) || !take_mark(rest, ':'))
        return false;

    bool is_list = take_mark(rest, '[');
    format->begin_section(out, name, is_list, index);
    for (size_t i = 0; is_list ? !take_mark(rest, ']') : i == 0; i++) {
        json_auto_t *value = i == 0 || take_mark(rest, ',') ? take_value(rest) : NULL;
        if (!value)
            return false;
        format->write_value(out, value, is_list, i);
    }
    if (is_list)
        format->end_list(out);
    return true;
}

static int walk(struct bytes rest, const struct format *format, void *out, struct error *error)
{
    bool intact = take_mark(&rest, '{');

    for (size_t i = 0; intact && !take_mark(&rest, '}'); i++)
        intact = (i == 0 || take_mark(&rest, ',')) && walk_section(&rest, i, format, out);
    return intact ? 0 : error_set(error, -EIO, "the daemon's answer is not a policy");
}

static void begin_json_section(void *out, const json_t *name, bool is_list, size_t index)
{
    fputs(index > 0 ? ",\n  " : "{\n  ", out);
    json_dumpf(name, out, JSON_ENCODE_ANY);
    fputs(is_list ? ": [" : ": ", out);
}

static void write_json_value(void *out, const json_t *value, bool in_list, size_t index)
{
    if (in_list)
        fputs(index > 0 ? ",\n    " : "\n    ", out);
    json_dumpf(value, out, JSON_ENCODE_ANY);
}

static void end_json_list(void *out)
{
    fputs("\n  ]", out);
}

int policy_write_json(struct bytes document, FILE *out, struct error *error)
{
    static const struct format format = {begin_json_section, write_json_value, end_json_list};

    int r = walk(document, &format, out, error);
    if (r == 0)
        fputs("\n}\n", out);
    return r;
}

/* After a failure, which policy_write_yaml() reports, events are dropped. */
static void emit(yaml_emitter_t *emitter, yaml_event_t event)
{
    if (emitter->error == YAML_NO_ERROR)
        yaml_emitter_emit(emitter, &event);
    else
        yaml_event_delete(&event);
}

static void emit_mark(yaml_emitter_t *emitter, yaml_event_type_t type)
{
    yaml_event_t event = {.type = type};

    if (type == YAML_DOCUMENT_START_EVENT)
        yaml_document_start_event_initialize(&event, NULL, NULL, NULL, true);
    else if (type == YAML_DOCUMENT_END_EVENT)
        yaml_document_end_event_initialize(&event, true);
    else if (type == YAML_MAPPING_START_EVENT)
        yaml_mapping_start_event_initialize(&event, NULL, NULL, true, YAML_BLOCK_MAPPING_STYLE);
    else if (type == YAML_SEQUENCE_START_EVENT)
        yaml_sequence_start_event_initialize(&event, NULL, NULL, true, YAML_BLOCK_SEQUENCE_STYLE);
    emit(emitter, event);
}

static void emit_scalar(yaml_emitter_t *emitter, const char *text, bool quoted)
{
    yaml_event_t event;

    if (!yaml_scalar_event_initialize(&event, NULL, NULL, (const yaml_char_t *)text, -1, true, true,
                                      quoted ? YAML_SINGLE_QUOTED_SCALAR_STYLE
                                             : YAML_ANY_SCALAR_STYLE))
        abort();
    emit(emitter, event);
}

/* Whether some YAML reader would take the bare text for a flag, a number, a date or a null. */
static bool looks_typed(const char *text)
{
    static const char *const words[] = {"y",   "n",    "yes",   "no",  "on",
                                        "off", "true", "false", "null"};

    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return strchr("0123456789+-.~<=", text[0]) != NULL;
}

static void emit_value(yaml_emitter_t *emitter, const json_t *value)
{
    const char *name;
    json_t *item;
    size_t i;

    if (json_is_object(value)) {
        emit_mark(emitter, YAML_MAPPING_START_EVENT);
        json_object_foreach ((json_t *)value, name, item) {
            emit_scalar(emitter, name, false);
            emit_value(emitter, item);
        }
        emit_mark(emitter, YAML_MAPPING_END_EVENT);
    } else if (json_is_array(value)) {
        emit_mark(emitter, YAML_SEQUENCE_START_EVENT);
        json_array_foreach (value, i, item)
            emit_value(emitter, item);
        emit_mark(emitter, YAML_SEQUENCE_END_EVENT);
    } else if (json_is_string(value)) {
        emit_scalar(emitter, json_string_value(value), looks_typed(json_string_value(value)));
    } else {
        CLEANUP(freep) char *text = json_dumps(value, JSON_ENCODE_ANY);
        emit_scalar(emitter, text, false);
    }
}

static void begin_yaml_section(void *emitter, const json_t *name, bool is_list, size_t index)
{
    (void)index;
    emit_value(emitter, name);
    if (is_list)
        emit_mark(emitter, YAML_SEQUENCE_START_EVENT);
}

static void write_yaml_value(void *emitter, const json_t *value, bool in_list, size_t index)
{
    (void)in_list, (void)index;
    emit_value(emitter, value);
}

static void end_yaml_list(void *emitter)
{
    emit_mark(emitter, YAML_SEQUENCE_END_EVENT);
}

int policy_write_yaml(struct bytes document, FILE *out, struct error *error)
{
    static const struct format format = {begin_yaml_section, write_yaml_value, end_yaml_list};
    CLEANUP(yaml_emitter_delete) yaml_emitter_t emitter;

    if (!yaml_emitter_initialize(&emitter))
        abort();
    yaml_emitter_set_output_file(&emitter, out);
    yaml_emitter_set_unicode(&emitter, true);
    yaml_emitter_set_width(&emitter, -1);
    emit_mark(&emitter, YAML_STREAM_START_EVENT);
    emit_mark(&emitter, YAML_DOCUMENT_START_EVENT);
    emit_mark(&emitter, YAML_MAPPING_START_EVENT);

    int r = walk(document, &format, &emitter, error);
    if (r < 0)
        return r;
    emit_mark(&emitter, YAML_MAPPING_END_EVENT);
    emit_mark(&emitter, YAML_DOCUMENT_END_EVENT);
    emit_mark(&emitter, YAML_STREAM_END_EVENT);
    if (emitter.error != YAML_NO_ERROR)
        return error_set(error, -EIO, "cannot write the policy: %s",
                         emitter.error == YAML_WRITER_ERROR ? strerror(errno) : emitter.problem);
    return 0;
}
