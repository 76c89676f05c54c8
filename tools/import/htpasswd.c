/* Apache's and nginx's password files: NAME:HASH, with an optional :COMMENT. */
#include "tools/import/plan.h"
#include "tools/input/input.h"

void read_htpasswd(struct plan *plan, struct import_file file)
{
    struct line_walk walk = line_walk_start(file);

    plan->users.file = file.name;
    for (char *rest; (rest = line_walk_next(&walk));) {
        const char *name = input_trim(strsep(&rest, ":"));
        json_auto_t *user = json_object();

        if (!rest) {
            plan_report(plan->faults, file.name, walk.line,
                        "expected NAME:HASH, but there is no colon");
        } else if (!plan_excludes(plan, name)) {
            json_set_text(user, "name", name);
            plan_take_hash(plan, user, input_trim(strsep(&rest, ":")), file.name, walk.line);
            plan_add_user(plan, user, walk.line);
        }
    }
}
