#include "authd/model/format.h"

#include <sys/param.h>

const struct field *record_newest_field(const struct record *record)
{
    const struct schema *schema = schema_of(record->kind);

    /* Fields are added at the end, so for most records this looks at few or none. */
    for (size_t i = schema->field_count; i > 0 && schema->fields[i - 1].since > 0; i--)
        if (field_is_set(record, &schema->fields[i - 1]))
            return &schema->fields[i - 1];
    return NULL;
}

int record_format(const struct record *record)
{
    if (!record)
        return 0;

    const struct field *newest = record_newest_field(record);
    return newest ? newest->since : schema_of(record->kind)->since;
}

int model_format(const struct model *model)
{
    int format = 1;

    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++)
        MODEL_EACH (model, kind, struct record, record)
            format = MAX(format, record_format(record));
    return format;
}
