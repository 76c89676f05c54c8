/* Whether sshd asks PAM, and lets in those whom the policy allows. */
#include <fnmatch.h>

#include "common/text.h"
#include "tools/client/api.h"
#include "tools/doctor/shared/checks.h"
#include "tools/doctor/sshd/config.h"
#include "tools/output/output.h"

#define APPLY " && sshd -t && systemctl reload ssh"
#define COPY_EXAMPLE "cp " RBAC_EXAMPLES_DIR "/50-rbac.conf " SSH_FOLDER "/sshd_config.d/" APPLY
#define INTERACTIVE "KbdInteractiveAuthentication"
#define KEYS_COMMAND "AuthorizedKeysCommand"
#define KEYS_USER "AuthorizedKeysCommandUser"

static char *fix_for(const struct sshd_config *config, const char *keyword, const char *value)
{
    const struct sshd_line *line = sshd_global(config, keyword);
    /* Drop-ins are read before the main file, and so win over it. */
    bool example_wins = !line || text_equal(line->file, SSHD_CONFIG);

    if (config->has_drop_ins && example_wins && !sshd_global(config, KEYS_COMMAND))
        return xstrdup(COPY_EXAMPLE);
    if (line) {
        CLEANUP(freep) char *file = shell_word(line->file);
        return xasprintf("sed -i '%uc %s %s' %s" APPLY, line->number, keyword, value, file);
    }
    if (text_equal(keyword, KEYS_COMMAND) && !sshd_global(config, KEYS_USER))
        return xasprintf("sed -i '1i %s %s\\n" KEYS_USER " nobody' " SSHD_CONFIG APPLY, keyword,
                         value);
    return xasprintf("sed -i '1i %s %s' " SSHD_CONFIG APPLY, keyword, value);
}

static void examine_options(struct examination *exam, const struct sshd_config *config)
{
    const struct sshd_line *interactive = sshd_global(config, INTERACTIVE);
    const struct sshd_line *command = sshd_global(config, KEYS_COMMAND);

    if (!sshd_line_says(sshd_global(config, "UsePAM"), "yes")) {
        CLEANUP(freep) char *fix = fix_for(config, "UsePAM", "yes");
        found_error(exam, fix, "UsePAM is off, so passwords fail and a refused user's key works");
    }
    if (interactive && !sshd_line_says(interactive, "yes")) {
        CLEANUP(freep) char *fix = fix_for(config, INTERACTIVE, "yes");
        found_warning(exam, fix, INTERACTIVE " is off, so sshd cannot ask for a second factor");
    }
    if (!command || !strstr(command->value, "authorized-keys")) {
        CLEANUP(freep)
        char *fix = fix_for(config, KEYS_COMMAND, RBAC_BIN_DIR "/rbacctl authorized-keys %u");
        found_warning(exam, fix, KEYS_COMMAND " is not rbacctl, so stored keys do not work");
    } else if (!sshd_global(config, KEYS_USER)) {
        CLEANUP(freep) char *fix = fix_for(config, KEYS_USER, "nobody");
        found_error(exam, fix, "sshd does not start without an " KEYS_USER);
    }
}

struct obstacle {
    const struct sshd_line *line;
    enum sshd_reach reach;
    struct name_list users;
};

struct survey {
    const struct sshd_config *config;
    VECTOR(struct obstacle) obstacles;
};

static int try_user(json_t *item, void *context, struct error *error)
{
    struct survey *survey = context;
    CLEANUP(unix_user_free) struct unix_user user = {0};
    struct obstacle found = {0};
    size_t i = 0;

    (void)error;
    if (unix_user_find(json_text(item, "subject") ?: "", &user) < 0)
        return 0; /* a service */
    found.reach = sshd_reach(survey->config, &user, &found.line);
    if (found.reach == SSHD_EVERYWHERE)
        return 0;
    while (i < survey->obstacles.count && (survey->obstacles.items[i].line != found.line ||
                                           survey->obstacles.items[i].reach != found.reach))
        i++;
    if (i == survey->obstacles.count)
        VECTOR_PUSH(&survey->obstacles, found);
    name_list_add(&survey->obstacles.items[i].users, user.name);
    return 0;
}

/* Only the admin knows which of the two is meant, so the fix is no command. */
static void report_obstacle(struct examination *exam, const struct obstacle *obstacle)
{
    const struct sshd_line *line = obstacle->line;
    CLEANUP(freep) char *file = shell_word(line->file);
    CLEANUP(freep)
    char *fix = xasprintf("let them in on line %u of %s and reload sshd, or take login:sshd away "
                          "from them",
                          line->number, file);

    found_warning(
        exam, fix, "%s (%s:%u) shuts out%s %zu user%s whom the policy allows: %s", line->keyword,
        line->file, line->number, obstacle->reach == SSHD_SOMEWHERE ? ", from some addresses," : "",
        obstacle->users.count, plural((int64_t)obstacle->users.count), obstacle->users.text.data);
}

static const struct sshd_line *first_access_list(const struct sshd_config *config)
{
    for (size_t i = 0; i < config->lines.count; i++)
        if (fnmatch("@(Allow|Deny)@(Users|Groups)", config->lines.items[i]->keyword,
                    FNM_EXTMATCH | FNM_CASEFOLD) == 0)
            return config->lines.items[i];
    return NULL;
}

static void examine_access_lists(struct examination *exam, const struct sshd_config *config)
{
    const struct sshd_line *list = first_access_list(config);
    struct survey survey = {.config = config};
    struct error error;

    if (!list)
        return;
    json_auto_t *query = json_pack("{ss so}", "permission", "login:sshd", "resource",
                                   json_sprintf("host/%s", json_text(exam->status, "host") ?: ""));
    json_set_text(query, "tenant", json_text(exam->status, "tenant"));
    int r = exam->status ? api_each("/v1/who-can", query, try_user, &survey, &error)
                         : error_set(&error, -ECONNREFUSED, "the daemon does not answer");
    if (r < 0)
        found_warning(exam, AS_ROOT, "could not tell whom %s (%s:%u) shuts out: %s", list->keyword,
                      list->file, list->number, error.message);
    for (size_t i = 0; i < survey.obstacles.count; i++) {
        report_obstacle(exam, &survey.obstacles.items[i]);
        name_list_free(&survey.obstacles.items[i].users);
    }
    free(survey.obstacles.items);
}

void examine_sshd(struct examination *exam)
{
    CLEANUP(sshd_config_free) struct sshd_config config = {0};

    if (access(SSHD_CONFIG, F_OK) < 0) {
        found_ok(exam, "sshd is not installed");
        return;
    }
    int r = sshd_config_read(&config);
    if (r < 0) {
        found_warning(exam, r == -EACCES ? AS_ROOT : "sshd -t", "cannot read sshd's settings: %s",
                      strerror(-r));
        return;
    }
    examine_options(exam, &config);
    examine_access_lists(exam, &config);
    if (!has_findings(exam))
        found_ok(exam, "sshd uses PAM, can ask for a second factor, and gets keys from rbacctl");
}
