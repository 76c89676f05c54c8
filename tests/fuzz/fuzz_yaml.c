/* Policy files. A refusal names a line; what is accepted is a JSON object, and can be exported. */
#include "common/json.h"
#include "common/text.h"
#include "tests/fuzz/demand.h"
#include "tools/yaml/reader.h"
#include "tools/yaml/writer.h"

static void check_export(struct bytes document, const json_t *policy)
{
    CLEANUP(freep) char *written = NULL;
    struct error error;
    size_t size;
    FILE *out = open_memstream(&written, &size);

    DEMAND(out && policy_write_json(document, out, &error) == 0 && fflush(out) == 0);
    json_auto_t *again = json_loadb(written, size, 0, NULL);
    DEMAND(json_object_size(policy) == 0 || json_equal(again, policy));
    DEMAND(policy_write_yaml(document, out, &error) == 0);
    fclose(out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    CLEANUP(buffer_free) struct buffer json = {0};
    struct error error = {0};

    if (text_decode((struct bytes){data, size}, &text, &error) < 0 ||
        yaml_to_json(&text, &json, &error) < 0) {
        DEMAND(text_after(error.message, "line "));
        return 0;
    }

    json_auto_t *policy = json_loadb(json.data, json.size, JSON_REJECT_DUPLICATES, NULL);
    DEMAND(json_is_object(policy));
    DEMAND(yaml_locate(buffer_bytes(&text), "/users/1/name") <= text.size);
    check_export(buffer_bytes(&json), policy);
    return 0;
}
