/*
 * The readers of rbacctl import. The first byte picks the format, and a line of "%" separates
 * passwd, shadow and group. Whatever is planned must be JSON, with a line for each entry.
 */
#include "common/names.h"
#include "common/text.h"
#include "tests/fuzz/demand.h"
#include "tools/import/plan.h"

static struct import_file next_file(char **rest)
{
    struct import_file file = {"file", *rest};
    char *end = *rest ? strstr(*rest, "\n%\n") : NULL;

    if (end)
        *end = '\0';
    *rest = end ? end + strlen("\n%\n") : NULL;
    return file;
}

static void check_planned(const struct planned *list)
{
    CLEANUP(freep) char *text = xasprintf("[%s]", list->items.data ?: "");
    json_auto_t *items = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    json_t *item;
    size_t i;

    DEMAND(items && json_array_size(items) == list->lines.count);
    json_array_foreach (items, i, item) {
        const char *hash = json_text(item, "password_hash"), *home = json_text(item, "home");
        DEMAND(json_text(item, "name") && !check_account_name(json_text(item, "name")));
        DEMAND(!json_object_get(item, "password"));
        DEMAND(!json_object_get(item, "gid") || json_number(item, "gid") > 0);
        DEMAND(!hash || !check_password_hash(hash));
        DEMAND(!home || !check_passwd_path(home));
    }
}

static void check_reports(const json_t *list)
{
    for (size_t i = 0; i < json_array_size(list); i++)
        DEMAND(text_is_printable(json_string_value(json_array_get(list, i))));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    CLEANUP(plan_free) struct plan plan = {.drop_unsupported = size > 0 && data[0] < 'a'};
    struct error error;

    plan_start(&plan);
    if (size == 0 || text_decode((struct bytes){data + 1, size - 1}, &text, &error) < 0)
        return 0;

    char *rest = text.data;
    struct import_file first = next_file(&rest), second = next_file(&rest);
    if (data[0] == 'p' || data[0] == 'P')
        read_passwd(&plan, first, second, next_file(&rest));
    else if (data[0] == 'h' || data[0] == 'H')
        read_htpasswd(&plan, first);
    else
        read_csv(&plan, first);
    check_planned(&plan.users);
    check_planned(&plan.groups);
    check_reports(plan.faults);
    check_reports(plan.notes);
    return 0;
}
