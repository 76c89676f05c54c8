/*
 * The files that pam-auth-update writes. It leaves them alone once one was edited by hand, and
 * with --force it would drop the added lines, such as a second factor.
 */
#include "tools/doctor/pam/repair.h"
#include "tools/doctor/pam/simulate.h"
#include "tools/doctor/shared/config_lines.h"

#define PROFILE "/usr/share/pam-configs/rbac"
#define SAVED_FOLDER "/var/lib/pam"

bool pam_is_generated(const struct pam_step *step)
{
    return text_after(step->file, PAM_FOLDER "/common-") &&
           access("/usr/sbin/pam-auth-update", X_OK) == 0;
}

/* The saved copy has "end" for a jump's count, and lacks the template's own lines. */
static void add_outline(struct buffer *outline, const char *control, const char *module)
{
    if (text_equal(module, "pam_deny.so") || text_equal(module, "pam_permit.so"))
        return;
    for (const char *next = control; *next; next++)
        if (text_after(next, "=end"))
            next += strlen("end");
        else if (!strchr("[= \t0123456789", *next))
            buffer_append(outline, next, 1);
    buffer_printf(outline, " %s\n", module);
}

/* Lines before and after the marked part are the admin's, and pam-auth-update keeps them. */
static bool is_managed(const struct pam_step *step)
{
    CLEANUP(config_lines_close) struct config_lines lines = {.keeps_comments = true};
    bool inside = false;

    config_lines_open(&lines, step->file);
    for (const char *line; (line = config_lines_next(&lines)) && lines.number < step->line;) {
        if (text_after(line, "# here are the per-package modules"))
            inside = true;
        else if (text_after(line, "# end of pam-auth-update config"))
            inside = false;
    }
    return inside;
}

static bool is_as_generated(const char *name, const char *type)
{
    CLEANUP(freep) char *saved_path = xasprintf(SAVED_FOLDER "/%s", name);
    CLEANUP(freep) char *file = xasprintf("common-%s", name);
    CLEANUP(config_lines_close) struct config_lines lines = {0};
    CLEANUP(buffer_free) struct buffer saved = {0}, present = {0};
    CLEANUP(pam_stack_free) struct pam_stack stack = {0};

    if (config_lines_open(&lines, saved_path) < 0 || pam_stack_read(file, type, &stack) < 0)
        return false;
    for (char *line; (line = config_lines_next(&lines));) {
        const char *control = cut_word(&line), *module = cut_word(&line);
        if (!text_equal(control, "Module:"))
            add_outline(&saved, control, module);
    }
    PAM_STEP_EACH (step, &stack) {
        if (is_managed(step))
            add_outline(&present, step->control, step->path);
        else if (!pam_is_condition(step) || strpbrk(step->control, "123456789"))
            return false; /* New lines could change what this one does. */
    }
    return text_equal(saved.data, present.data);
}

/* A service's own jump over generated lines would land elsewhere once there are more of them. */
static bool jumps_over_generated(const struct pam_stack *stack)
{
    PAM_STEP_EACH (step, stack) {
        const char *count = pam_is_generated(step) ? NULL : step->control;

        for (char *end; count && (count = strpbrk(count, "123456789")); count = end) {
            size_t index = step->id - 1;
            size_t target = pam_skip(stack, index, (int)strtol(count, &end, 10));

            while (++index < target)
                if (stack->steps.items[index].depth == step->depth &&
                    pam_is_generated(&stack->steps.items[index]))
                    return true;
        }
    }
    return false;
}

static bool is_regenerated_whole(const char *name, const char *type)
{
    CLEANUP(pam_stacks_free) struct pam_stacks stacks = {0};

    pam_stacks_read(type, &stacks);
    for (size_t i = 0; i < stacks.all.count; i++)
        if (jumps_over_generated(&stacks.all.items[i]))
            return false;
    return is_as_generated(name, type);
}

/* Our profile comes before pam_unix in every stack but the session's. */
static bool lacks_profile(const struct pam_stack *stack)
{
    bool has_generated = false;

    PAM_STEP_EACH (step, stack) {
        if (!pam_is_generated(step))
            continue;
        if (pam_step_is(step, PAM_OURS))
            return false;
        if (pam_step_is(step, PAM_UNIX) && !text_equal(stack->type, "session"))
            return true;
        has_generated = true;
    }
    return has_generated;
}

bool pam_can_regenerate(const struct pam_stack *stack)
{
    static const char *const types[] = {"auth", "account", "password", "session"};

    if (!lacks_profile(stack) || access(PROFILE, F_OK) < 0)
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(types); i++)
        if (!is_regenerated_whole(types[i], types[i]))
            return false;
    return is_as_generated("session-noninteractive", "session");
}
