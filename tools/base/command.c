#include "tools/base/command.h"

json_t *request_fields(const struct invocation *invocation)
{
    const struct command_option *option = invocation->command->options;
    json_t *fields = json_object();

    for (; option && option->name; option++) {
        const json_t *value = json_object_get(invocation->options, option->name);
        if (value && option->field)
            json_object_set_new(fields, option->field, json_deep_copy(value));
    }
    return fields;
}
