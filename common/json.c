#include "common/json.h"

#include "common/text.h"
#include "common/timestamp.h"

void json_setup(void)
{
    json_set_alloc_funcs(xmalloc, free_wiped);
    json_object_seed(0);
}

json_t *json_string_escaped(const char *text)
{
    json_t *value = json_string(text);
    if (value)
        return value;

    CLEANUP(freep) char *escaped = text_escape(text);
    return json_string(escaped);
}

void json_set_text(json_t *object, const char *name, const char *text)
{
    if (text)
        json_object_set_new(object, name, json_string_escaped(text));
}

void json_set_time(json_t *object, const char *name, int64_t time)
{
    char text[TIMESTAMP_SIZE];

    if (time != 0)
        json_set_text(object, name, timestamp_format(time, text));
}

const char *json_type_words(const json_t *value)
{
    static const char *const words[] = {
        [JSON_OBJECT] = "a mapping", [JSON_ARRAY] = "a list",    [JSON_STRING] = "text",
        [JSON_INTEGER] = "a number", [JSON_REAL] = "a fraction", [JSON_TRUE] = "true",
        [JSON_FALSE] = "false",      [JSON_NULL] = "null",
    };
    return value ? words[json_typeof(value)] : "nothing";
}

static int wrong_type(const json_t *value, const char *wanted, struct error *error)
{
    if (json_is_string(value))
        return error_set(error, -EINVAL, "expected %s, not '%s'", wanted, json_string_value(value));
    return error_set(error, -EINVAL, "expected %s, not %s", wanted, json_type_words(value));
}

int json_to_flag(const json_t *value, bool *ret, struct error *error)
{
    if (json_is_boolean(value))
        *ret = json_is_true(value);
    else if (!json_is_string(value) || text_parse_flag(json_string_value(value), ret) < 0)
        return wrong_type(value, "true or false", error);
    return 0;
}

int json_to_number(const json_t *value, int64_t *ret, struct error *error)
{
    if (json_is_integer(value))
        *ret = json_integer_value(value);
    else if (!json_is_string(value) || text_parse_number(json_string_value(value), ret) < 0)
        return wrong_type(value, "a whole number", error);
    return 0;
}

int json_to_time(const json_t *value, int64_t *ret, struct error *error)
{
    if (!json_is_string(value))
        return wrong_type(value, "a date such as 2031-01-31", error);
    return timestamp_parse(json_string_value(value), ret, error);
}
