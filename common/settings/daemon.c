#include "common/settings/daemon.h"

#include <limits.h>

#include "common/file.h"
#include "common/names.h"
#include "common/settings/settings.h"
#include "common/text.h"

#define DEFAULT_RANGES "65536-99999,1879048192-2147352575"
#define CONTAINER_RANGES "30000-59999"
/* Not all of /srv, where root's programs read folders that may not exist yet, such as /srv/salt. */
#define DEFAULT_HOME_BASES                                                                 \
    "/home /homes /users /Users /u /var/home /usr/home /export/home /srv/home /data/home " \
    "/mnt/home /net/home /nfs/home /srv/%u"
#define BY_NAME "/%u"

struct daemon_settings daemon_settings = {
    .state_dir = RBAC_DEFAULT_STATE_DIR,
    .run_dir = RBAC_DEFAULT_RUN_DIR,
    .user = "rbac",
    .bridge_user = "rbac-bridge",
    .host_tenant = "default",
    .shell = "/bin/bash",
    .home_base = "/home",
    .connections_per_uid = 256,
    .connections = 4096,
    .idle_timeout = 300,
    .request_timeout = 10,
};

/* As written. daemon_settings holds what they mean. */
static const char *id_ranges, *reserved_names;
static const char *home_base, *home_bases = DEFAULT_HOME_BASES;

static int complain(const char *value, const char *complaint, struct error *error)
{
    return complaint ? error_set(error, -EINVAL, "'%s' %s", value, complaint) : 0;
}

static int vet_label(const char *value, struct error *error)
{
    return complain(value, check_label(value), error);
}

static int vet_passwd_path(const char *value, struct error *error)
{
    return complain(value, check_passwd_path(value), error);
}

static int vet_user(const char *value, struct error *error)
{
    return complain(value, *value ? NULL : "names no user", error);
}

static int vet_host_name(const char *value, struct error *error)
{
    CLEANUP(freep) char *resource = xasprintf("host/%s", value);

    return complain(value, check_resource(resource) ? "is not a host name" : NULL, error);
}

static bool parse_range(const char *text, struct id_range *ret)
{
    char *end;
    unsigned long long first = strtoull(text, &end, 10);
    if (*end != '-')
        return false;

    unsigned long long last = strtoull(end + 1, &end, 10);
    *ret = (struct id_range){(uint32_t)first, (uint32_t)last};
    return *end == '\0' && first >= 1000 && first <= last && last <= INT32_MAX &&
           (last < 61184 || first > 65535);
}

static int parse_ranges(const char *value, struct error *error)
{
    CLEANUP(freep) char *copy = xstrdup(value);
    struct id_range *ranges = daemon_settings.id_ranges;
    size_t count = 0;
    char *rest;

    for (char *item = strtok_r(copy, ", ", &rest); item; item = strtok_r(NULL, ", ", &rest)) {
        if (count == MAX_ID_RANGES)
            return error_set(error, -EINVAL, "more than the limit of %d ranges", MAX_ID_RANGES);
        if (!parse_range(item, &ranges[count]))
            return complain(item, "must be FIRST-LAST within 1000-61183 or 65536-2147483647",
                            error);
        if (count > 0 && ranges[count].first <= ranges[count - 1].last)
            return complain(item, "must lie above the range before it", error);
        count++;
    }
    daemon_settings.id_range_count = count;
    return complain(value, count > 0 ? NULL : "names no range", error);
}

static int each_word(const char *value, int (*take)(const char *word, struct error *error),
                     struct error *error)
{
    CLEANUP(freep) char *copy = xstrdup(value);
    char *rest;
    int r = 0;

    for (char *word = strtok_r(copy, ", \t", &rest); word && r >= 0;
         word = strtok_r(NULL, ", \t", &rest))
        r = take(word, error);
    return r;
}

static int add_reserved_name(const char *word, struct error *error)
{
    char *pattern = xstrdup(word);
    const char *name = pattern + (*pattern == '!');

    text_fold(pattern);
    VECTOR_PUSH(&daemon_settings.reserved_names, pattern);
    if (*name && name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789._-*?")] == '\0')
        return 0;
    return complain(word, "must be a name, perhaps with '*' or '?' in it or '!' before it", error);
}

static int parse_reserved_names(const char *value, struct error *error)
{
    return each_word(value, add_reserved_name, error);
}

static int vet_home_base(const char *word, struct error *error)
{
    CLEANUP(freep) char *path = path_normalize(word);
    const char *mark = strchr(path, '%');

    if (mark && !text_equal(mark - 1, BY_NAME))
        return complain(word, "may have '%' only in a last " BY_NAME, error);
    return complain(word, check_passwd_path(word) ?: *path ? NULL : "would allow any home", error);
}

static int vet_home_bases(const char *value, struct error *error)
{
    return each_word(value, vet_home_base, error);
}

static int add_home_base(const char *word, struct error *error)
{
    char *path = path_normalize(word), *mark = strstr(path, BY_NAME);

    (void)error;
    if (mark)
        *mark = '\0';
    VECTOR_PUSH(&daemon_settings.home_bases, (struct home_base){path, strlen(path), mark != NULL});
    return 0;
}

static int finish_users(struct error *error)
{
    const char *path = daemon_settings.home_base =
        path_normalize(home_base ?: daemon_settings.home_base);

    /* A home_base of "/" must not allow /etc/cron.d. */
    VECTOR_PUSH(&daemon_settings.home_bases, (struct home_base){path, strlen(path), !*path});
    return each_word(home_bases ?: "", add_home_base, error);
}

/* Whether this user namespace can use every ID of the first default range. */
static bool default_ids_are_mapped(void)
{
    CLEANUP(buffer_free) struct buffer map = {0};
    struct error ignored;

    if (file_read("/proc/self/uid_map", 65536, &map, &ignored) < 0)
        return true;
    for (char *next = map.data; *next; next += strspn(next, "\n")) {
        unsigned long long first = strtoull(next, &next, 10);
        strtoull(next, &next, 10);
        unsigned long long count = strtoull(next, &next, 10);
        if (count == 0)
            break;
        if (first <= 65536 && first + count > 99999)
            return true;
    }
    return false;
}

static int finish(struct error *error)
{
    static char host_name[HOST_NAME_MAX + 1];

    if (!daemon_settings.host_name) {
        if (gethostname(host_name, sizeof(host_name) - 1) < 0 ||
            vet_host_name(host_name, error) < 0)
            return error_set(error, -EINVAL, "this host has no usable name; set [host] name");
        daemon_settings.host_name = host_name;
    }
    daemon_settings.host_resource = xasprintf("host/%s", daemon_settings.host_name);
    daemon_settings.private_dir = xasprintf("%s/private", daemon_settings.state_dir);
    if (id_ranges)
        return 0;
    return parse_ranges(default_ids_are_mapped() ? DEFAULT_RANGES : CONTAINER_RANGES, error);
}

#define AT(member) .target = (&daemon_settings.member)

static const struct setting daemon_rows[] = {
    {"state_dir", SETTING_PATH, AT(state_dir)},
    {"run_dir", SETTING_PATH, AT(run_dir)},
    {"user", SETTING_TEXT, AT(user), .check = vet_user},
    {0},
};

static const struct setting host_rows[] = {
    {"name", SETTING_TEXT, AT(host_name), .check = vet_host_name},
    {"tenant", SETTING_TEXT, AT(host_tenant), .check = vet_label},
    {0},
};

static const struct setting users_rows[] = {
    {"shell", SETTING_PATH, AT(shell), .check = vet_passwd_path},
    {"home_base", SETTING_PATH, &home_base, .check = vet_passwd_path},
    {"home_bases", SETTING_TEXT, &home_bases, .check = vet_home_bases},
    {"reserved_names", SETTING_TEXT, &reserved_names, .check = parse_reserved_names},
    {"id_ranges", SETTING_TEXT, &id_ranges, .check = parse_ranges},
    {0},
};

static const struct setting limits_rows[] = {
    {"connections_per_uid", SETTING_NUMBER, AT(connections_per_uid), .min = 1, .max = 16384},
    {"connections", SETTING_NUMBER, AT(connections), .min = 1, .max = 16384},
    {"requests_per_second", SETTING_NUMBER, AT(requests_per_second), .max = 10000000},
    {"idle_timeout", SETTING_DURATION, AT(idle_timeout), .min = 1, .max = 86400},
    {"request_timeout", SETTING_DURATION, AT(request_timeout), .min = 1, .max = 3600},
    {0},
};

static const struct setting bridge_rows[] = {
    {"user", SETTING_TEXT, AT(bridge_user), .check = vet_user},
    {0},
};

const struct settings_section daemon_sections[] = {
    {"daemon", daemon_rows, .finish = finish},     {"host", .settings = host_rows},
    {"users", users_rows, .finish = finish_users}, {"limits", .settings = limits_rows},
    {"bridge", .settings = bridge_rows},           {0},
};
