/*
 * This machine's own passwd file, and a row that root names, may take a local account's name or
 * uid; the daemon refuses all others. Where only the name or only the uid agrees, it is probably
 * somebody else.
 */

#include "common/text.h"
#include "tools/host/local_files.h"
#include "tools/import/plan.h"

void plan_load_local_users(struct plan *plan)
{
    CLEANUP(local_files_free) struct local_files files = local_files_read();

    for (size_t i = 0; i < files.users.count; i++) {
        const struct passwd *entry = &files.users.items[i];
        CLEANUP(freep) char *uid = xasprintf("%u", entry->pw_uid);
        json_object_set_new(plan->local_uids, entry->pw_name, json_integer(entry->pw_uid));
        json_set_text(plan->local_names, uid, entry->pw_name);
    }
}

void plan_check_local_users(struct plan *plan, const json_t *user, size_t line)
{
    const char *name = json_text(user, "name");
    const json_t *local_uid = json_object_get(plan->local_uids, name);
    CLEANUP(freep) char *uid = xasprintf("%lld", (long long)json_number(user, "uid"));
    const char *holder = json_number(user, "uid") ? json_text(plan->local_names, uid) : NULL;

    if (!plan->own_users && !plan_allows(plan, name))
        return;
    if (json_equal(local_uid, json_object_get(user, "uid")))
        return;
    if (local_uid)
        plan_report(plan->clashes, plan->users.file, line,
                    "'%s' is also a local account (uid %lld); the imported password and roles "
                    "would apply to it",
                    name, json_integer_value(local_uid));
    else if (holder)
        plan_report(plan->clashes, plan->users.file, line,
                    "'%s' has the uid %s of the local account '%.100s', and would own its files",
                    name, uid, holder);
}
