/* Reports the faults of the PAM stacks, each once, with all the services that its fix cures. */
#include <glob.h>

#include "tools/doctor/pam/faults.h"
#include "tools/doctor/pam/repair.h"
#include "tools/doctor/shared/checks.h"

#define MODULE_PLACES "{,/usr}/lib{,64}/{,*-linux-*/}security/" PAM_OURS
#define BY_HAND                                                                                  \
    "edit the stack by hand, as pam_rbac(8) shows, and recount its jumps; no simple edit keeps " \
    "the effect of every other module"

struct group {
    const char *type;
    const char *services[6]; /* those that need our module */
    const char *without;     /* what follows if it is absent */
    bool essential;          /* then also for any other service that uses pam_unix */
};

static const struct group groups[] = {
    {"auth", {"sshd", "login", "su", "sudo"}, "passwords do not work", true},
    {"account",
     {"sshd", "login", "su", "sudo", "cron"},
     "disabled users and users without a login permission are let in",
     true},
    {"password", {"passwd", "sshd", "login"}, "passwords cannot be changed", false},
    {"session", {"sshd", "login"}, "sessions get no token", false},
};

struct finding {
    char *what, *fix;
    bool essential, regenerates;
    struct pam_edits edits;
    struct name_list services, other_services;
};

struct survey {
    const struct group *group;
    struct pam_stacks stacks;
    VECTOR(struct finding) findings;
};

/* `what` is NULL if the stack is sound. */
static struct finding judge(const struct group *group, const struct pam_stack *stack)
{
    if (stack->error < 0)
        return (struct finding){
            .what = xasprintf("cannot be read: %s", strerror(-stack->error)),
            .fix = xstrdup("check its file in " PAM_FOLDER ", and those that it includes"),
            .essential = stack->error != -EACCES,
        };
    if (!pam_stack_find(stack, PAM_OURS))
        return (struct finding){.what = xasprintf("lacks " PAM_OURS ", so %s", group->without),
                                .essential = group->essential};

    struct pam_fault fault = pam_first_fault(stack);
    if (!fault.what)
        return (struct finding){0};
    return (struct finding){.what = xasprintf("%s (%s:%u, %s)", fault.what, fault.step->file,
                                              fault.step->line, fault.step->module),
                            .essential = fault.essential};
}

static void finding_free(struct finding *finding)
{
    free(finding->what);
    free(finding->fix);
    pam_edits_free(&finding->edits);
    name_list_free(&finding->services);
    name_list_free(&finding->other_services);
}

static bool covers(const struct finding *known, const struct finding *found,
                   const struct pam_stack *stack)
{
    if (known->edits.all.count > 0)
        return stack->error == 0 && pam_edits_cure(&known->edits, stack);
    return text_equal(known->what, found->what) && known->regenerates == found->regenerates;
}

static char *fix_for(const struct survey *survey, const struct pam_stack *stack,
                     struct finding *finding)
{
    if (finding->regenerates)
        return xstrdup(PAM_REGENERATE);
    if (pam_repair(&survey->stacks, stack, &finding->edits))
        return pam_edits_command(&finding->edits, stack->type);
    return xstrdup(BY_HAND);
}

static void survey_stack(struct survey *survey, const struct pam_stack *stack, bool is_named)
{
    CLEANUP(finding_free) struct finding found = judge(survey->group, stack);
    size_t i = 0;

    if (!found.what)
        return;
    /* A service that we do not know may be meant for local users alone. */
    if (!is_named && text_equal(stack->type, "auth") && !pam_stack_find(stack, PAM_OURS))
        found.essential = false;
    found.regenerates = !found.fix && pam_can_regenerate(stack);
    while (i < survey->findings.count && !covers(&survey->findings.items[i], &found, stack))
        i++;
    if (i == survey->findings.count) {
        found.fix = found.fix ?: fix_for(survey, stack, &found);
        VECTOR_PUSH(&survey->findings, found);
        found = (struct finding){0};
        is_named = true;
    }

    struct finding *known = &survey->findings.items[i];
    known->essential |= found.essential;
    name_list_add(is_named ? &known->services : &known->other_services, stack->service);
}

static bool is_named(const struct group *group, const struct pam_stack *stack)
{
    for (const char *const *service = group->services; *service; service++)
        if (text_equal(*service, stack->service))
            return true;
    return false;
}

static void survey_stacks(struct survey *survey)
{
    const struct group *group = survey->group;
    const struct pam_stack *stacks = survey->stacks.all.items;
    size_t count = survey->stacks.all.count;

    for (const char *const *service = group->services; *service; service++)
        for (size_t i = 0; i < count; i++)
            if (text_equal(*service, stacks[i].service))
                survey_stack(survey, &stacks[i], true);
    for (size_t i = 0; i < count && group->essential; i++)
        if (!is_named(group, &stacks[i]) && stacks[i].error == 0 &&
            (pam_stack_find(&stacks[i], PAM_UNIX) || pam_stack_find(&stacks[i], PAM_OURS)))
            survey_stack(survey, &stacks[i], false);
}

static void report(struct examination *exam, const char *type, const struct finding *finding)
{
    const char *others = finding->other_services.text.data;

    (finding->essential ? found_error : found_warning)(
        exam, finding->fix, "the %s stack of %s %s%s%s", type, finding->services.text.data,
        finding->what, others ? "; likewise " : "", others ?: "");
}

/* Debian 12's libpam looks for a service in both folders, but for an included file only in /etc. */
static void examine_includes(struct examination *exam, const struct pam_stacks *stacks,
                             json_t *reported)
{
    for (size_t i = 0; i < stacks->all.count; i++) {
        const char *file = stacks->all.items[i].vendor_include;
        CLEANUP(freep) char *word = file ? shell_word(file) : NULL;

        if (!word || json_object_get(reported, word))
            continue;
        json_object_set_new(reported, word, json_true());
        CLEANUP(freep) char *fix = xasprintf("cp -n %s " PAM_FOLDER "/", word);
        found_error(exam, fix,
                    "%s includes %s, but Debian 12's libpam includes only from " PAM_FOLDER
                    ", and then refuses everybody",
                    stacks->all.items[i].service, file);
    }
}

static bool counts_our_failures(const struct pam_stack *stack)
{
    static const struct pam_case guesser = {.rbac = "auth_err", .pam_unix = "auth_err"};
    struct pam_outcome outcome = pam_simulate(stack, &guesser, NULL);

    PAM_STEP_EACH (step, stack)
        if (pam_step_has_argument(step, "authfail") && outcome.ran[step->id])
            return true;
    return false;
}

/* Modules that an admin would take to protect every user. */
static void examine_idle_modules(struct examination *exam, const struct pam_stacks *stacks)
{
    const struct pam_step *faillock = NULL, *pwhistory = NULL;

    for (size_t i = 0; i < stacks->all.count; i++) {
        const struct pam_stack *stack = &stacks->all.items[i];

        if (!pam_stack_find(stack, PAM_OURS))
            continue;
        if (!faillock && text_equal(stack->type, "auth") && !counts_our_failures(stack))
            faillock = pam_stack_find(stack, "pam_faillock.so");
        if (!pwhistory && text_equal(stack->type, "password"))
            pwhistory = pam_stack_find(stack, "pam_pwhistory.so");
    }
    if (faillock)
        found_warning(exam,
                      "keep it for local users, and set [throttle] in authd.conf for the others",
                      "pam_faillock (%s:%u) does nothing for pam-rbac's users: their failures "
                      "never reach its authfail line",
                      faillock->file, faillock->line);
    if (pwhistory)
        found_warning(exam,
                      "keep it for local users, and see [password] in authd.conf for the others",
                      "pam_pwhistory (%s:%u) does nothing for pam-rbac's users: it never sees "
                      "their old passwords",
                      pwhistory->file, pwhistory->line);
}

static void examine_group(struct examination *exam, const struct group *group, json_t *includes)
{
    struct survey survey = {.group = group};

    pam_stacks_read(group->type, &survey.stacks);
    for (size_t i = 0; i < survey.stacks.all.count; i++)
        pam_find_usual_results(&survey.stacks.all.items[i]);
    examine_includes(exam, &survey.stacks, includes);
    survey_stacks(&survey);
    for (size_t i = 0; i < survey.findings.count; i++) {
        report(exam, group->type, &survey.findings.items[i]);
        finding_free(&survey.findings.items[i]);
    }
    examine_idle_modules(exam, &survey.stacks);
    free(survey.findings.items);
    pam_stacks_free(&survey.stacks);
}

void examine_pam(struct examination *exam)
{
    CLEANUP(globfree) glob_t places = {0};
    json_auto_t *includes = json_object();

    if (glob(MODULE_PLACES, GLOB_BRACE, NULL, &places) != 0) {
        found_error(exam, "install the package libpam-rbac, or configure with --with-pamdir",
                    PAM_OURS " is not in PAM's module folder");
        return;
    }
    for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
        examine_group(exam, &groups[i], includes);
    if (!has_findings(exam))
        found_ok(exam, "the stacks follow pam-rbac's verdicts and keep local users");
}
