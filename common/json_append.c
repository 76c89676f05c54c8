/*
 * jansson's dump builds a hash table against cycles and decodes every character, which is most of
 * the cost of an audit line. This writes the structure and plain text, and leaves it the rest.
 */
#include "common/json.h"

static int append_dumped(const char *text, size_t size, void *buffer)
{
    buffer_append(buffer, text, size);
    return 0;
}

int json_append_dump(struct buffer *buffer, const json_t *value, size_t flags)
{
    return json_dump_callback(value, append_dumped, buffer, flags | JSON_ENCODE_ANY) < 0 ? -EILSEQ
                                                                                         : 0;
}

static bool append_if_plain(struct buffer *buffer, const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (text[i] < ' ' || text[i] > '~' || text[i] == '"' || text[i] == '\\')
            return false;
    buffer_append(buffer, "\"", 1);
    buffer_append(buffer, text, size);
    buffer_append(buffer, "\"", 1);
    return true;
}

void json_append_text(struct buffer *buffer, const char *text, size_t flags)
{
    if (append_if_plain(buffer, text, strlen(text)))
        return;

    json_auto_t *string = json_string_escaped(text);
    json_append_dump(buffer, string, flags);
}

static int append_array(struct buffer *buffer, const json_t *array, size_t flags)
{
    int r = 0;

    buffer_append(buffer, "[", 1);
    for (size_t i = 0; r >= 0 && i < json_array_size(array); i++) {
        if (i > 0)
            buffer_append(buffer, ",", 1);
        r = json_append(buffer, json_array_get(array, i), flags);
    }
    buffer_append(buffer, "]", 1);
    return r;
}

static int append_object(struct buffer *buffer, json_t *object, size_t flags)
{
    void *first = json_object_iter(object);
    int r = 0;

    buffer_append(buffer, "{", 1);
    for (void *member = first; r >= 0 && member; member = json_object_iter_next(object, member)) {
        if (member != first)
            buffer_append(buffer, ",", 1);
        json_append_text(buffer, json_object_iter_key(member), flags);
        buffer_append(buffer, ":", 1);
        r = json_append(buffer, json_object_iter_value(member), flags);
    }
    buffer_append(buffer, "}", 1);
    return r;
}

int json_append(struct buffer *buffer, const json_t *value, size_t flags)
{
    if (json_is_string(value) &&
        append_if_plain(buffer, json_string_value(value), json_string_length(value)))
        return 0;
    if (json_is_array(value))
        return append_array(buffer, value, flags);
    if (json_is_object(value))
        return append_object(buffer, (json_t *)value, flags);
    return json_append_dump(buffer, value, flags);
}
