/* Whether anybody can log in and become root while the daemon is down. */
#include <fnmatch.h>
#include <shadow.h>
#include <sys/stat.h>
#include <time.h>

#include "common/file.h"
#include "common/settings/daemon.h"
#include "lib/nss_map.h"
#include "tools/doctor/pam/stack.h"
#include "tools/doctor/shared/checks.h"
#include "tools/doctor/shared/config_lines.h"
#include "tools/doctor/shared/program.h"
#include "tools/doctor/sshd/config.h"
#include "tools/host/local_account.h"
#include "tools/host/local_files.h"

#define SHORTEST_HASH 13
#define SECONDS_A_DAY 86400

struct account {
    const struct passwd *entry;
    struct unix_user user;
    bool is_open, has_password;
};

static bool is_hash(const char *text)
{
    return text && strlen(text) >= SHORTEST_HASH && !strchr("!*", *text);
}

/* By the rules of pam_unix. A password that is merely due can be changed at the login. */
static bool has_expired(const struct spwd *shadow)
{
    long today = time(NULL) / SECONDS_A_DAY;

    return (shadow->sp_expire >= 0 && today >= shadow->sp_expire) ||
           (shadow->sp_lstchg > 0 && shadow->sp_max >= 0 && shadow->sp_inact >= 0 &&
            today - shadow->sp_lstchg > shadow->sp_max + shadow->sp_inact);
}

static bool is_real_shell(const char *shell)
{
    return !*shell || (access(shell, X_OK) == 0 &&
                       fnmatch("@(nologin|false|true|sync)", basename(shell), FNM_EXTMATCH) != 0);
}

static void read_shadow(FILE *file, struct account *account)
{
    const struct spwd *shadow;

    rewind(file);
    while ((shadow = fgetspent(file)) && !text_equal(shadow->sp_namp, account->entry->pw_name))
        continue;

    bool shadowed = text_equal(account->entry->pw_passwd, "x");
    account->is_open = !shadowed || (shadow && !has_expired(shadow));
    account->has_password =
        is_hash(shadowed && shadow ? shadow->sp_pwdp : account->entry->pw_passwd);
}

static char *keys_file(const char *pattern, const struct passwd *entry)
{
    struct buffer path = {0};

    if (*pattern != '/' && !text_after(pattern, "%h"))
        buffer_printf(&path, "%s/", entry->pw_dir);
    for (const char *next = pattern; *next; next++) {
        if (*next != '%' || !next[1] || *++next == '%')
            buffer_append(&path, next, 1);
        else if (*next == 'U')
            buffer_printf(&path, "%u", entry->pw_uid);
        else
            buffer_printf(&path, "%s", *next == 'h' ? entry->pw_dir : entry->pw_name);
    }
    return buffer_take(&path);
}

/* StrictModes: sshd ignores a file that others could have changed. */
static bool is_guarded(const char *path, const struct passwd *entry)
{
    CLEANUP(freep) char *part = realpath(path, NULL);
    struct stat file;

    for (char *end = part ? part + strlen(part) : NULL; end > part; end = strrchr(part, '/')) {
        *end = '\0';
        if (stat(part, &file) < 0 || (file.st_mode & S_IWOTH) ||
            ((file.st_mode & S_IWGRP) && file.st_gid != entry->pw_gid) ||
            (file.st_uid != 0 && file.st_uid != entry->pw_uid))
            return false;
        if (text_equal(part, entry->pw_dir))
            break;
    }
    return true;
}

/* Cloud images give root a key whose forced command only says to log in as somebody else. */
static bool holds_key(const char *path)
{
    static const char key[] = "?(* )@(ssh-|ecdsa-|sk-)*[ \t]AAAA*";
    CLEANUP(config_lines_close) struct config_lines lines = {0};
    struct stat file;

    /* The file is the user's, who could make it a FIFO to hold doctor up. */
    if (stat(path, &file) < 0 || !S_ISREG(file.st_mode) || config_lines_open(&lines, path) < 0)
        return false;
    for (const char *line; (line = config_lines_next(&lines));)
        if (!strcasestr(line, "command=\"") && fnmatch(key, line, FNM_EXTMATCH) == 0)
            return true;
    return false;
}

static bool sshd_takes_keys(const struct sshd_config *sshd, const struct unix_user *user)
{
    const struct sshd_line *root = sshd_setting(sshd, "PermitRootLogin", user), *obstacle;
    const struct sshd_line *forced = sshd_setting(sshd, "ForceCommand", user);

    return sshd->lines.count > 0 && sshd_reach(sshd, user, &obstacle) != SSHD_NOWHERE &&
           !sshd_line_says(sshd_setting(sshd, "PubkeyAuthentication", user), "no") &&
           (!forced || sshd_line_says(forced, "none")) &&
           (user->uid != 0 ||
            !(sshd_line_says(root, "no") || sshd_line_says(root, "forced-commands-only")));
}

static bool has_key(const struct sshd_config *sshd, const struct account *account)
{
    const struct sshd_line *files = sshd_setting(sshd, "AuthorizedKeysFile", &account->user);
    CLEANUP(freep)
    char *patterns = xstrdup(files ? files->value : ".ssh/authorized_keys .ssh/authorized_keys2");
    bool strict = !sshd_line_says(sshd_global(sshd, "StrictModes"), "no");
    char *rest = patterns;

    for (const char *pattern; *(pattern = cut_word(&rest));) {
        CLEANUP(freep) char *path = keys_file(pattern, account->entry);
        if (holds_key(path) && (!strict || is_guarded(path, account->entry)))
            return sshd_takes_keys(sshd, &account->user);
    }
    return false;
}

/* A service that asks for a permission refuses a local user. */
static bool names_service_for_ours(const char *defaults)
{
    const char *last = NULL;
    CLEANUP(pam_stack_free) struct pam_stack stack = {0};

    for (const char *next = defaults; (next = strstr(next, "pam_service="));)
        last = next += strlen("pam_service=");
    if (!last)
        return false;

    CLEANUP(freep) char *service = xstrndup(last, strcspn(last, ", \n"));
    pam_stack_read(service, "account", &stack);
    return pam_stack_find_permission(&stack) && !pam_stack_find(&stack, PAM_UNIX);
}

/* Defaults for single commands or targets are listed after the user's own, under this heading. */
static bool never_authenticates(const char *listing)
{
    const char *option = strstr(listing, "!authenticate");
    const char *specific = strstr(listing, "Runas and Command-specific defaults");

    return option && (!specific || option < specific);
}

/* A tag holds until the next one: "NOPASSWD: /bin/ls, PASSWD: ALL" needs the password for ALL. */
static bool grants_all_without_password(const char *rule)
{
    return fnmatch("*NOPASSWD:!(*PASSWD:*) ALL?(, *)", rule, FNM_EXTMATCH) == 0;
}

/* sudo itself knows best, and lists a rule as "    (ALL : ALL) NOPASSWD: ALL". */
static bool may_sudo(const struct account *account)
{
    static const char everything[] = "+( )\\(?(*, )@(ALL|root)?([, ]*)\\) ?(*[:,] )ALL?(, *)";
    CLEANUP(freep)
    char *listing =
        program_output((const char *[]){"sudo", "-n", "-l", "-U", account->user.name, NULL});
    bool may = false;

    if (!listing || names_service_for_ours(listing))
        return false;

    bool asks_for_roots = fnmatch("*[ ,]@(rootpw|targetpw|runaspw)*", listing, FNM_EXTMATCH) == 0;
    bool passes = (account->has_password && !asks_for_roots) || never_authenticates(listing);
    for (char *rest = listing, *line; (line = strsep(&rest, "\n"));) {
        if (fnmatch(everything, line, FNM_EXTMATCH) == 0)
            may = !strstr(line, "!root") && (passes || grants_all_without_password(line));
        else if (strstr(line, " !ALL"))
            may = false;
    }
    return may;
}

static bool can_become_root(const struct passwd *entry, FILE *shadow,
                            const struct sshd_config *sshd)
{
    struct account account = {.entry = entry};
    bool can = false;

    if (!is_real_shell(entry->pw_shell))
        return false;
    read_shadow(shadow, &account);
    if (account.is_open && unix_user_find(entry->pw_name, &account.user) == 0)
        can = (account.has_password || has_key(sshd, &account)) &&
              (entry->pw_uid == 0 || may_sudo(&account));
    unix_user_free(&account.user);
    return can;
}

/* An imported user is still in /etc/passwd, but only the daemon lets them in. */
static char *find_account(const struct local_files *files, FILE *shadow, const struct nss_map *ours)
{
    CLEANUP(sshd_config_free) struct sshd_config sshd = {0};
    struct nss_entry imported;
    json_auto_t *closed = local_users_taken_over(daemon_settings.state_dir);

    sshd_config_read(&sshd);
    for (size_t i = 0; i < files->users.count; i++) {
        const struct passwd *entry = &files->users.items[i];
        if ((!ours || nss_map_find_name(ours, NSS_USER, entry->pw_name, &imported) < 0) &&
            !json_object_get(closed, entry->pw_name) && can_become_root(entry, shadow, &sshd))
            return xstrdup(entry->pw_name);
    }
    return NULL;
}

void examine_emergency(struct examination *exam)
{
    CLEANUP(local_files_free) struct local_files files = local_files_read();
    CLEANUP(fclosep) FILE *shadow = geteuid() == 0 ? fopen(SHADOW, "re") : NULL;
    struct nss_map map;

    if (files.users.count == 0 || !shadow) {
        found_warning(
            exam, geteuid() == 0 ? "pwck" : AS_ROOT,
            "could not tell whether a local emergency account exists: cannot read " SHADOW);
        return;
    }

    bool has_map = nss_map_open(&map, daemon_settings.state_dir) == 0;
    CLEANUP(freep) char *name = find_account(&files, shadow, has_map ? &map : NULL);
    if (has_map)
        nss_map_close(&map);
    if (name)
        found_ok(exam, "the local account %s can log in and be root without pam-rbac", name);
    else
        found_warning(exam, "passwd root",
                      "there is no local emergency account: while the daemon is down, nobody can "
                      "log in and become root");
}
