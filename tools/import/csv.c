/* Users from a spreadsheet: a row of headings, then a user a row. */
#include <ctype.h>

#include "common/names.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "tools/import/csv_reader.h"
#include "tools/import/plan.h"
#include "tools/input/input.h"
#include "tools/output/progress.h"

#define ROWS_ABOVE_HEADINGS 10
#define MAX_SPELLINGS 6

DEFINE_CLEANUP(char *, free_wiped)

enum cell_type {
    CELL_TEXT,
    CELL_VERBATIM,
    CELL_HASH,
    CELL_ID,
    CELL_TIME,
    CELL_FLAG,
    CELL_OPPOSITE,
    CELL_LIST,
    CELL_KEYS
};

struct heading {
    const char *field;
    enum cell_type type;
    const char *spellings[MAX_SPELLINGS]; /* in lower case, letters and digits only */
};

enum {
    USER_NAME,
    FULL_NAME
};

static const struct heading headings[] = {
    [USER_NAME] = {"name", CELL_TEXT, {"username", "user", "login", "loginname", "account"}},
    [FULL_NAME] = {"full_name", CELL_TEXT, {"fullname", "displayname", "realname", "gecos"}},
    {"first_name", CELL_TEXT, {"firstname", "givenname"}},
    {"last_name", CELL_TEXT, {"lastname", "surname", "familyname"}},
    {"email", CELL_TEXT, {"email", "mail", "emailaddress"}},
    {"uid", CELL_ID, {"uid", "uidnumber"}},
    {"shell", CELL_TEXT, {"shell", "loginshell"}},
    {"home", CELL_TEXT, {"home", "homedirectory"}},
    {"roles", CELL_LIST, {"roles", "role"}},
    {"groups", CELL_LIST, {"groups", "group"}},
    {"tenant", CELL_TEXT, {"tenant"}},
    {"expires", CELL_TIME, {"expires", "expiry", "expirydate", "expiration", "expirationdate"}},
    {"disabled", CELL_FLAG, {"disabled"}},
    {"disabled", CELL_OPPOSITE, {"enabled", "active"}},
    {"must_change_password", CELL_FLAG, {"mustchangepassword"}},
    {"password", CELL_VERBATIM, {"password"}},
    {"password_hash", CELL_HASH, {"passwordhash", "hash"}},
    {"ssh_keys", CELL_KEYS, {"sshkey", "sshkeys"}},
};

/* The meaning of each column; NULL for one that is ignored. */
struct layout {
    VECTOR(const struct heading *) columns;
};

static const char *cell_at(const json_t *row, size_t index)
{
    return json_string_value(json_array_get(row, index)) ?: "";
}

static char *simplify(const char *title)
{
    char *simple = xstrdup(title), *kept = simple;

    for (; *title; title++)
        if (isalnum((unsigned char)*title))
            *kept++ = (char)tolower((unsigned char)*title);
    *kept = '\0';
    return simple;
}

/* `near` may be NULL; it is offered every spelling. */
static const struct heading *heading_spelled(const char *simple, struct suggestion *near)
{
    for (size_t i = 0; i < ARRAY_SIZE(headings); i++)
        for (size_t j = 0; j < MAX_SPELLINGS && headings[i].spellings[j]; j++) {
            if (text_equal(simple, headings[i].spellings[j]))
                return &headings[i];
            if (near)
                suggestion_offer(near, headings[i].spellings[j]);
        }
    return NULL;
}

/* "Name" is the user name, unless another column is. */
static const struct heading *heading_of(const char *title, bool has_user_name)
{
    CLEANUP(freep) char *simple = simplify(title);

    if (text_equal(simple, "name"))
        return &headings[has_user_name ? FULL_NAME : USER_NAME];
    return heading_spelled(simple, NULL);
}

/* How many of a row's cells are headings; 0 unless the user name is among them. */
static size_t count_headings(const json_t *row)
{
    size_t count = 0;
    bool named = false;

    for (size_t i = 0; i < json_array_size(row); i++) {
        const struct heading *heading = heading_of(cell_at(row, i), false);
        count += heading != NULL;
        named |= heading == &headings[USER_NAME];
    }
    return named ? count : 0;
}

/*
 * Finds the delimiter and the row, among the first few, that give the most headings. That passes
 * over a title and Excel's "sep=" line alike. Leaves `ret` after that row.
 */
static json_t *find_headings(const char *text, struct csv_reader *ret)
{
    json_auto_t *best = NULL;
    struct error ignored;

    for (const char *delimiter = ",;\t|"; *delimiter; delimiter++) {
        struct csv_reader reader = {text, *delimiter, .line = 1};
        for (int i = 0; i <= ROWS_ABOVE_HEADINGS; i++) {
            json_auto_t *row = NULL;
            if (csv_next_row(&reader, &row, &ignored) <= 0)
                break;
            if (count_headings(row) > count_headings(best)) {
                json_decref(best);
                best = TAKE(row);
                *ret = reader;
            }
        }
    }
    return TAKE(best);
}

/* A near miss is a fault: to ignore a column "disbled" would let those users in. */
static void report_unknown(struct plan *plan, const char *title, size_t line)
{
    CLEANUP(freep) char *simple = simplify(title);
    struct suggestion near = {.typed = simple};

    heading_spelled(simple, &near);
    if (near.best && near.distance == 1 && strlen(simple) > 3)
        plan_report(plan->faults, plan->users.file, line,
                    "unknown column '%.100s'; did you mean '%s'? If not, remove or rename it",
                    title, near.best);
    else if (*title)
        plan_report(plan->notes, plan->users.file, line, "the column '%.100s' is ignored", title);
}

static void read_layout(struct plan *plan, const json_t *row, size_t line, struct layout *ret)
{
    json_auto_t *taken = json_object();
    bool has_user_name = false;

    for (size_t i = 0; i < json_array_size(row); i++)
        has_user_name |= heading_of(cell_at(row, i), true) == &headings[USER_NAME];
    for (size_t i = 0; i < json_array_size(row); i++) {
        const struct heading *heading = heading_of(cell_at(row, i), has_user_name);
        if (!heading)
            report_unknown(plan, cell_at(row, i), line);
        else if (json_text(taken, heading->field))
            plan_report(plan->faults, plan->users.file, line,
                        "the columns '%.100s' and '%.100s' mean the same; keep one",
                        json_text(taken, heading->field), cell_at(row, i));
        else
            json_set_text(taken, heading->field, cell_at(row, i));
        VECTOR_PUSH(&ret->columns, heading);
    }
}

static json_t *split_list(char *text)
{
    json_t *list = json_array();

    for (char *word; (word = strsep(&text, ",;| \n"));)
        if (*word)
            json_array_append_new(list, json_string(word));
    return list;
}

static int parse_keys(char *text, json_t **ret, struct error *error)
{
    json_auto_t *keys = json_array();

    for (char *line; (line = strsep(&text, "\n"));) {
        const char *key = input_trim(line), *complaint = *key ? check_ssh_key(key) : NULL;
        if (complaint)
            return error_set(error, -EINVAL, "the key %s", complaint);
        if (*key)
            json_array_append_new(keys, json_string(key));
    }
    *ret = TAKE(keys);
    return 0;
}

static int parse_id(char *text, json_t **ret, struct error *error)
{
    size_t size = strlen(text);
    int64_t id;

    /* A column of numbers with gaps is saved as fractions by some tools. */
    if (size > 2 && text_equal(text + size - 2, ".0"))
        text[size - 2] = '\0';
    if (text_parse_number(text, &id) < 0)
        return error_set(error, -EINVAL, "'%.40s' is not a whole number; write digits only", text);
    *ret = json_integer(id);
    return 0;
}

static int parse_cell(enum cell_type type, char *text, json_t **ret, struct error *error)
{
    char formatted[TIMESTAMP_SIZE];
    int64_t time;
    bool flag;

    switch (type) {
    case CELL_ID:
        return parse_id(text, ret, error);
    case CELL_KEYS:
        return parse_keys(text, ret, error);
    case CELL_TIME:
        if (timestamp_parse(text, &time, error) < 0)
            return -EINVAL;
        *ret = json_string(timestamp_format(time, formatted));
        return 0;
    case CELL_FLAG:
    case CELL_OPPOSITE:
        if (text_parse_flag(text, &flag) < 0)
            return error_set(error, -EINVAL, "expected yes or no, not '%.40s'", text);
        *ret = json_boolean(flag == (type == CELL_FLAG));
        return 0;
    default:
        *ret = type == CELL_LIST ? split_list(text) : json_string(text);
        return 0;
    }
}

static int read_cells(const struct layout *layout, const json_t *row, json_t *user,
                      struct error *error)
{
    for (size_t i = 0; i < json_array_size(row); i++) {
        CLEANUP(free_wipedp) char *copy = xstrdup(cell_at(row, i));
        char *text = input_trim(copy);
        json_t *value = NULL;

        if (*text && i >= layout->columns.count)
            return error_set(error, -EINVAL,
                             "the row has more cells than there are headings; put quotes around a "
                             "cell that holds the delimiter");

        const struct heading *heading = *text ? layout->columns.items[i] : NULL;
        if (!heading)
            continue;
        if (heading->type == CELL_VERBATIM)
            value = json_incref(json_array_get(row, i));
        else if (parse_cell(heading->type, text, &value, error) < 0)
            return error_set(error, -EINVAL, "%s: %s", heading->field, error->message);
        json_object_set_new(user, heading->field, value);
    }
    if (json_text(user, "password") && json_text(user, "password_hash"))
        return error_set(error, -EINVAL, "the row has both a password and a hash; keep one");
    return 0;
}

static void join_names(json_t *user)
{
    const char *first = json_text(user, "first_name"), *last = json_text(user, "last_name");

    if ((first || last) && !json_text(user, "full_name"))
        json_object_set_new(
            user, "full_name",
            json_sprintf("%s%s%s", first ?: "", first && last ? " " : "", last ?: ""));
    json_object_del(user, "first_name");
    json_object_del(user, "last_name");
}

/* A spreadsheet's last row may sum the others up, and "Total" is a valid name. */
static void refuse_total_row(struct plan *plan, size_t last_line)
{
    static const char *const labels[] = {"total", "totals", "sum", "count"};

    for (size_t i = 0; i < ARRAY_SIZE(labels); i++)
        if (json_object_size(plan->seen) > 1 &&
            json_number(plan->seen, labels[i]) == (int64_t)last_line)
            plan_report(plan->faults, plan->users.file, last_line,
                        "'%s' looks like a summary row; delete it, or move it up if it is a user",
                        labels[i]);
}

/* False if the row is empty or left out. */
static bool read_row(struct plan *plan, const struct layout *layout, const json_t *row, size_t line)
{
    json_auto_t *user = json_object();
    struct error error;

    int r = read_cells(layout, row, user, &error);
    if (plan_excludes(plan, json_text(user, "name") ?: ""))
        return false;
    if (r < 0)
        plan_report(plan->faults, plan->users.file, line, "%s", error.message);
    if (r < 0 || json_object_size(user) == 0)
        return r < 0;

    json_auto_t *hash = json_incref(json_object_get(user, "password_hash"));
    json_object_del(user, "password_hash");
    plan_take_hash(plan, user, json_string_value(hash) ?: "", plan->users.file, line);
    join_names(user);
    plan_add_user(plan, user, line);
    return true;
}

void read_csv(struct plan *plan, struct import_file file)
{
    CLEANUP(vector_free) struct layout layout = {0};
    struct csv_reader reader = {0};
    json_auto_t *titles = find_headings(file.text, &reader);
    size_t size = strlen(file.text), last_line = 1;
    struct error error;

    plan->users.file = file.name;
    if (!titles) {
        plan_report(plan->faults, file.name, 1,
                    "no column has the heading 'name' or 'username'; start the file with a row "
                    "such as name,full_name,email,roles");
        return;
    }
    read_layout(plan, titles, reader.row_line, &layout);
    for (int r = 1; r > 0;) {
        json_auto_t *row = NULL;

        progress_show("Reading", (size_t)(reader.next - file.text), size);
        r = csv_next_row(&reader, &row, &error);
        if (r < 0)
            plan_report(plan->faults, file.name, reader.row_line, "%s", error.message);
        else if (r > 0 && !json_equal(row, titles) && read_row(plan, &layout, row, reader.row_line))
            last_line = reader.row_line;
    }
    refuse_total_row(plan, last_line);
}
