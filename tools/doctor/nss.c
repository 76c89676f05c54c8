/* Whether glibc asks our NSS module, and whether nscd stands in between. */
#include <dlfcn.h>

#include "common/text.h"
#include "tools/doctor/shared/checks.h"
#include "tools/doctor/shared/config_lines.h"

#define NSSWITCH "/etc/nsswitch.conf"
#define NSCD_CONFIG "/etc/nscd.conf"
#define NSCD_SOCKET "/var/run/nscd/socket"
#define MODULE "libnss_rbac.so.2"

/* Whether an action such as [NOTFOUND=return] ends the search for a name that is not found. */
static bool stops_on_a_miss(const char *action)
{
    return *action == '[' &&
           (strcasestr(action, "[NOTFOUND=return") || strcasestr(action, " NOTFOUND=return") ||
            strcasestr(action, "!UNAVAIL=return"));
}

static void examine_services(struct examination *exam, const char *database, char *services,
                             unsigned line)
{
    bool local_first = false, stopped = false;
    const char *word;

    while (*(word = cut_word(&services)) && strcmp(word, "rbac") != 0) {
        local_first |= strcmp(word, "files") == 0 || strcmp(word, "compat") == 0;
        stopped |= stops_on_a_miss(word);
    }

    CLEANUP(freep) char *fix = NULL;
    if (!*word) {
        fix = xasprintf("sed -i -E '%us/\\s*(#.*)?$/ rbac&/' " NSSWITCH, line);
        found_error(exam, fix, "the %s line of " NSSWITCH " lacks rbac", database);
    } else if (stopped) {
        fix = xasprintf("on line %u of " NSSWITCH ", remove the [...=return] before rbac", line);
        found_error(exam, fix, "%s lookups end before they reach rbac", database);
    } else if (!local_first) {
        fix = xasprintf("on line %u of " NSSWITCH ", put files before rbac", line);
        found_warning(exam, fix, "%s lookups ask rbac before the local files", database);
    }
}

static void examine_database(struct examination *exam, const char *database, bool required)
{
    CLEANUP(config_lines_close) struct config_lines lines = {0};
    char *line, *services = NULL;
    unsigned number = 0;

    config_lines_open(&lines, NSSWITCH);
    while ((line = config_lines_next(&lines))) { /* glibc takes the last of several. */
        char *name = strsep(&line, ":");
        if (line && strcmp(cut_word(&name), database) == 0) {
            services = line;
            number = lines.number;
        }
    }
    if (services) {
        examine_services(exam, database, services, number);
    } else if (required) {
        CLEANUP(freep) char *fix = xasprintf("echo '%s: files rbac' >>" NSSWITCH, database);
        found_error(exam, fix, NSSWITCH " has no %s line", database);
    }
}

void examine_nsswitch(struct examination *exam)
{
    void *module = dlopen(MODULE, RTLD_LAZY);

    if (!module) {
        found_error(exam, "install the package libnss-rbac, or run ldconfig after make install",
                    "glibc cannot load the NSS module: %s", dlerror());
        return;
    }
    dlclose(module);
    examine_database(exam, "passwd", true);
    examine_database(exam, "group", true);
    examine_database(exam, "initgroups", false);
    if (!has_findings(exam))
        found_ok(exam, "users and groups are looked up in the local files, then in rbac");
}

static bool nscd_caches(const char *database)
{
    CLEANUP(config_lines_close) struct config_lines lines = {0};
    bool enabled = false;
    char *line;

    config_lines_open(&lines, NSCD_CONFIG);
    while ((line = config_lines_next(&lines)))
        if (text_equal(cut_word(&line), "enable-cache") && text_equal(cut_word(&line), database))
            enabled = text_equal(cut_word(&line), "yes");
    return enabled;
}

void examine_nscd(struct examination *exam)
{
    if (socket_listens(NSCD_SOCKET) && (nscd_caches("passwd") || nscd_caches("group")))
        found_warning(exam,
                      "sed -i -E 's/(enable-cache\\s+(passwd|group)\\s+)yes/\\1no/' " NSCD_CONFIG
                      " && systemctl restart nscd",
                      "nscd caches users or groups, so a role that is taken away lingers");
    else
        found_ok(exam, "no cache holds on to old users or groups");
}
