/* The input of check --batch. Every query that is accepted is well formed, and in file order. */
#include "common/names.h"
#include "common/text.h"
#include "tests/fuzz/demand.h"
#include "tools/input/batch.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    CLEANUP(vector_free) struct batch batch = {0};
    struct error error = {0};

    if (text_decode((struct bytes){data, size}, &text, &error) < 0 ||
        batch_parse(text.data, &batch, &error) < 0) {
        DEMAND(text_after(error.message, "line "));
        return 0;
    }
    for (size_t i = 0; i < batch.queries.count; i++) {
        const struct batch_query *query = &batch.queries.items[i];
        DEMAND(query->line > (i > 0 ? query[-1].line : 0));
        DEMAND(*query->subject && !check_permission(query->permission));
        DEMAND(!query->tenant || !check_label(query->tenant));
        DEMAND(!query->resource || !check_resource(query->resource));
    }
    return 0;
}
