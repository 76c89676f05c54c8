/* passwd(5), shadow(5) and group(5). */
#include <stdio.h>
#include <sys/param.h>

#include "common/names.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "tools/import/plan.h"
#include "tools/input/input.h"

#define DAY 86400
#define NEVER_DAYS 99999 /* what useradd writes for "no limit" */

enum {
    PASSWD_NAME,
    PASSWD_HASH,
    PASSWD_UID,
    PASSWD_GID,
    PASSWD_GECOS,
    PASSWD_HOME,
    PASSWD_SHELL,
    PASSWD_FIELDS
};
enum {
    SHADOW_NAME,
    SHADOW_HASH,
    SHADOW_CHANGED,
    SHADOW_MIN,
    SHADOW_MAX,
    SHADOW_WARN,
    SHADOW_INACTIVE,
    SHADOW_EXPIRES,
    SHADOW_RESERVED,
    SHADOW_FIELDS
};
enum {
    GROUP_NAME,
    GROUP_HASH,
    GROUP_GID,
    GROUP_MEMBERS,
    GROUP_FIELDS
};

/* One file, walked entry by entry. */
struct entries {
    struct plan *plan;
    const char *file;
    size_t field_count;
    struct line_walk walk;
    char *fields[SHADOW_FIELDS];
};

/* The accounts that passwd lists, while shadow and group add to them. */
struct accounts {
    json_t *by_name;
    json_t *by_uid; /* in decimal */
    json_t *lines;  /* by name */
};

#define entry_fault(entries, ...) \
    plan_report((entries)->plan->faults, (entries)->file, (entries)->walk.line, __VA_ARGS__)
#define entry_note(entries, ...) \
    plan_report((entries)->plan->notes, (entries)->file, (entries)->walk.line, __VA_ARGS__)

static struct entries entries_of(struct plan *plan, struct import_file file, size_t field_count)
{
    return (struct entries){plan, file.name, field_count, line_walk_start(file), {NULL}};
}

static bool next_entry(struct entries *entries)
{
    for (char *rest; (rest = line_walk_next(&entries->walk));) {
        size_t count = 0;

        if (*rest == '+' || *rest == '-') /* NIS */
            continue;
        for (char *field; (field = strsep(&rest, ":")); count++)
            if (count < entries->field_count)
                entries->fields[count] = input_trim(field);
        if (count == entries->field_count)
            return true;
        entry_fault(entries, "expected %zu fields separated by colons, but there %s %zu",
                    entries->field_count, count == 1 ? "is" : "are", count);
    }
    return false;
}

static bool read_id(struct entries *entries, size_t field, const char *what, int64_t *ret)
{
    if (text_parse_number(entries->fields[field], ret) == 0 && *ret >= 0 && *ret <= UINT32_MAX)
        return true;
    entry_fault(entries, "the %s '%.40s' is not a valid ID", what, entries->fields[field]);
    return false;
}

/* Below useradd's range, systemd's dynamic users, and nobody under either of its numbers. */
static bool is_system_id(int64_t id)
{
    return id < 1000 || (id >= 61184 && id <= 65535) || id >= UINT32_MAX - 1;
}

static json_t *user_with_uid(const struct accounts *accounts, int64_t uid)
{
    CLEANUP(freep) char *key = xasprintf("%lld", (long long)uid);

    return json_object_get(accounts->by_uid, key);
}

static json_t *user_of_entry(struct entries *entries, int64_t uid, int64_t gid)
{
    char **fields = entries->fields, *gecos = fields[PASSWD_GECOS];
    json_t *user = json_object();

    /* adduser pads the full name with empty fields for room and phone. */
    for (size_t size = strlen(gecos); size > 0 && gecos[size - 1] == ',';)
        gecos[--size] = '\0';
    if (gid == 0)
        entry_note(entries, "%.100s had the primary group 0, and gets a private group instead",
                   fields[PASSWD_NAME]);

    json_set_text(user, "name", fields[PASSWD_NAME]);
    json_object_set_new(user, "uid", json_integer(uid));
    json_object_set_new(user, "gid", json_integer(gid ?: uid));
    json_set_text(user, "full_name", *gecos ? gecos : NULL);
    json_set_text(user, "home", *fields[PASSWD_HOME] ? fields[PASSWD_HOME] : NULL);
    json_set_text(user, "shell", *fields[PASSWD_SHELL] ? fields[PASSWD_SHELL] : "/bin/sh");
    json_object_set_new(user, "password_changed", json_null());
    plan_take_hash(entries->plan, user, fields[PASSWD_HASH], entries->file, entries->walk.line);
    return user;
}

static void read_accounts(struct plan *plan, struct import_file passwd, struct accounts *accounts)
{
    struct entries entries = entries_of(plan, passwd, PASSWD_FIELDS);
    int64_t uid, gid;

    while (next_entry(&entries)) {
        const char *name = entries.fields[PASSWD_NAME];
        if (plan_excludes(plan, name) || !read_id(&entries, PASSWD_UID, "uid", &uid) ||
            !read_id(&entries, PASSWD_GID, "gid", &gid))
            continue;

        const json_t *namesake = json_object_get(accounts->by_name, name);
        const char *other = json_text(namesake ?: user_with_uid(accounts, uid), "name");
        if (is_system_id(uid)) {
            plan->system_accounts++;
        } else if (plan->own_users && text_has_capitals(name) && !plan_allows(plan, name)) {
            /* Our names are lower case, so `Lena` would go on logging in beside our `lena`. */
            entry_note(&entries,
                       "'%.100s' has capitals, so it is not imported and stays a local account; "
                       "give it a lower-case name with 'usermod --login' first",
                       name);
        } else if (other) {
            entry_fault(&entries, "'%.100s' has the same %s as '%.100s' on line %lld", name,
                        namesake ? "name" : "uid", other,
                        (long long)json_number(accounts->lines, other));
        } else {
            CLEANUP(freep) char *key = xasprintf("%lld", (long long)uid);
            json_auto_t *user = user_of_entry(&entries, uid, gid);
            json_object_set(accounts->by_name, name, user);
            json_object_set(accounts->by_uid, key, user);
            json_object_set_new(accounts->lines, name, json_integer((json_int_t)entries.walk.line));
        }
    }
}

/* Here 0 means "unset", so a limit of 0 days becomes the nearest thing: one day. */
static void set_limit(json_t *user, const char *field, int64_t days)
{
    if (days >= 0 && days < NEVER_DAYS)
        json_object_set_new(user, field, json_integer(MAX(days, 1)));
}

static void read_ageing(struct entries *entries, json_t *user)
{
    int64_t days[SHADOW_FIELDS];

    for (size_t i = SHADOW_CHANGED; i <= SHADOW_EXPIRES; i++) {
        days[i] = -1;
        if (*entries->fields[i] && (text_parse_number(entries->fields[i], &days[i]) < 0 ||
                                    days[i] < -1 || days[i] > TIMESTAMP_MAX / DAY)) {
            entry_fault(entries, "field %zu is not a number of days", i + 1);
            return;
        }
    }
    if (days[SHADOW_EXPIRES] >= 0)
        json_set_time(user, "expires", MAX(days[SHADOW_EXPIRES], 1) * DAY);
    /* With no date of the last change, ageing is off. */
    if (days[SHADOW_CHANGED] < 0)
        return;
    if (days[SHADOW_CHANGED] == 0 && json_text(user, "password_hash"))
        json_object_set_new(user, "must_change_password", json_true());
    json_set_time(user, "password_changed", days[SHADOW_CHANGED] * DAY);
    set_limit(user, "password_min_days", days[SHADOW_MIN] ?: -1);
    set_limit(user, "password_max_days", days[SHADOW_MAX]);
    if (json_object_get(user, "password_max_days")) {
        set_limit(user, "password_warn_days", days[SHADOW_WARN] ?: -1);
        set_limit(user, "password_inactive_days", days[SHADOW_INACTIVE]);
    }
}

static void read_shadow(struct plan *plan, struct import_file shadow,
                        const struct accounts *accounts)
{
    struct entries entries = entries_of(plan, shadow, SHADOW_FIELDS);
    json_auto_t *seen = json_object();

    while (next_entry(&entries)) {
        const char *name = entries.fields[SHADOW_NAME];
        json_t *user = json_object_get(accounts->by_name, name);
        if (user && json_object_get(seen, name)) {
            entry_fault(&entries, "'%.100s' is there twice, first on line %lld", name,
                        (long long)json_number(seen, name));
        } else if (user) {
            json_object_set_new(seen, name, json_integer((json_int_t)entries.walk.line));
            json_object_del(user, "password_hash");
            plan_take_hash(plan, user, entries.fields[SHADOW_HASH], shadow.name, entries.walk.line);
            read_ageing(&entries, user);
        }
    }

    size_t missing = json_object_size(accounts->by_name) - json_object_size(seen);
    if (shadow.text && missing > 0)
        plan_report(plan->notes, shadow.name, 0, "has no entry for %zu of the users", missing);
}

/* Why a group cannot come along, or NULL. Users and groups share one set of names and of IDs. */
static const char *obstacle(const struct accounts *accounts, const char *name, int64_t gid)
{
    if (is_system_id(gid))
        return "is a system group";
    if (json_object_get(accounts->by_name, name))
        return "has a user's name";
    if (json_number(user_with_uid(accounts, gid), "gid") == gid)
        return "has the gid of a user's private group";
    return check_account_name(name);
}

/* Returns how many of the members are being imported. A NULL group only counts them. */
static size_t join_members(const struct accounts *accounts, char *members, const char *group)
{
    size_t count = 0;

    for (char *member; (member = strsep(&members, ","));) {
        json_t *user = json_object_get(accounts->by_name, input_trim(member));
        count += user != NULL;
        if (user && group && !json_object_get(user, "groups"))
            json_object_set_new(user, "groups", json_array());
        if (user && group)
            json_array_append_new(json_object_get(user, "groups"), json_string(group));
    }
    return count;
}

static void read_groups(struct plan *plan, struct import_file group,
                        const struct accounts *accounts)
{
    struct entries entries = entries_of(plan, group, GROUP_FIELDS);
    int64_t gid;

    while (next_entry(&entries)) {
        const char *name = entries.fields[GROUP_NAME];
        if (plan_excludes(plan, name) || !read_id(&entries, GROUP_GID, "gid", &gid))
            continue;

        const char *why_not = obstacle(accounts, name, gid);
        size_t members =
            join_members(accounts, entries.fields[GROUP_MEMBERS], why_not ? NULL : name);
        bool is_private = json_object_get(accounts->by_name, name) &&
                          json_object_get(accounts->by_name, name) == user_with_uid(accounts, gid);
        if (!why_not) {
            json_auto_t *item = json_pack("{s:s, s:I}", "name", name, "gid", (json_int_t)gid);
            planned_append(&plan->groups, item, entries.walk.line);
        } else if (members > 0 || !(is_private || is_system_id(gid))) {
            entry_note(&entries,
                       "the group '%.100s' %s, so it is not imported; keep it in /etc/group", name,
                       why_not);
        }
    }
}

void read_passwd(struct plan *plan, struct import_file passwd, struct import_file shadow,
                 struct import_file group)
{
    json_auto_t *by_name = json_object(), *by_uid = json_object(), *lines = json_object();
    struct accounts accounts = {by_name, by_uid, lines};
    const char *name;
    json_t *user;

    plan->users.file = passwd.name;
    plan->groups.file = group.name;
    read_accounts(plan, passwd, &accounts);
    read_shadow(plan, shadow, &accounts);
    read_groups(plan, group, &accounts);
    json_object_foreach (by_name, name, user)
        plan_add_user(plan, user, (size_t)json_number(lines, name));
}
