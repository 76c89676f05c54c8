#include "tools/commands/shared/lists.h"

#include "tools/client/api.h"
#include "tools/output/output.h"

static int add_item(json_t *item, void *table, struct error *error)
{
    (void)error;
    table_add(table, item);
    return 0;
}

int print_list(const char *path, const json_t *query, const struct column *columns,
               const char *if_empty, struct error *error)
{
    CLEANUP(table_free) struct table table = {.columns = columns};

    int r = api_each(path, query, add_item, &table, error);
    if (r == 0)
        table_finish(&table, if_empty);
    return r;
}

int fetch_report(const char *path, const json_t *query, json_t **ret, struct error *error)
{
    const struct api_request request = {.path = path, .query = query, .timeout = API_NO_TIMEOUT};
    int r = api_send(&request, ret, error);

    if (r < 0)
        return r;

    const json_t *problems = json_object_get(*ret, "problems");
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const json_t *problem = json_array_get(problems, i);
        const char *part = json_text(problem, "part");

        print_line("%s%s%s", part ?: "", part ? ": " : "", json_text(problem, "message") ?: "");
    }
    return (int)json_array_size(problems);
}
