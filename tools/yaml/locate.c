/* Lines are found by reading the file again, which only a fault pays for. */
#include <yaml.h>

#include "common/text.h"
#include "tools/yaml/reader.h"

static bool opens(const yaml_event_t *event)
{
    return event->type == YAML_MAPPING_START_EVENT || event->type == YAML_SEQUENCE_START_EVENT;
}

static bool closes(const yaml_event_t *event)
{
    return event->type == YAML_MAPPING_END_EVENT || event->type == YAML_SEQUENCE_END_EVENT;
}

static bool advance(yaml_parser_t *parser, yaml_event_t *event)
{
    yaml_event_delete(event);
    return yaml_parser_parse(parser, event) && event->type != YAML_STREAM_END_EVENT &&
           event->type != YAML_NO_EVENT;
}

/* From a node's first event to the one after its last. */
static bool skip_node(yaml_parser_t *parser, yaml_event_t *event)
{
    for (long depth = 0;;) {
        depth += opens(event) - closes(event);
        if (!advance(parser, event))
            return false;
        if (depth <= 0)
            return true;
    }
}

/* From a collection's first event to that of the child which `step` names. */
static bool descend(yaml_parser_t *parser, yaml_event_t *event, const char *step, size_t *line)
{
    bool is_mapping = event->type == YAML_MAPPING_START_EVENT;
    int64_t wanted = -1;

    if (!opens(event) || (!is_mapping && text_parse_number(step, &wanted) < 0) ||
        !advance(parser, event))
        return false;
    for (int64_t index = 0; !closes(event); index++) {
        bool found = is_mapping ? event->type == YAML_SCALAR_EVENT &&
                                      text_equal((const char *)event->data.scalar.value, step)
                                : index == wanted;
        if (found)
            *line = event->start_mark.line + 1;
        if (is_mapping && !skip_node(parser, event))
            return false;
        if (found || !skip_node(parser, event))
            return found;
    }
    return false;
}

size_t yaml_locate(struct bytes text, const char *pointer)
{
    CLEANUP(yaml_parser_delete) yaml_parser_t parser;
    CLEANUP(yaml_event_delete) yaml_event_t event = {0};
    CLEANUP(freep) char *steps = xstrdup(pointer + (*pointer == '/'));
    size_t line = 0;

    if (!yaml_parser_initialize(&parser))
        abort();
    yaml_parser_set_input_string(&parser, text.data, text.size);
    while (!opens(&event))
        if (!advance(&parser, &event))
            return 0;

    char *rest = steps;
    while (rest && descend(&parser, &event, strsep(&rest, "/"), &line))
        continue;
    return line;
}
