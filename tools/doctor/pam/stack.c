#include "tools/doctor/pam/stack.h"

#include <fnmatch.h>
#include <glob.h>

#include "tools/doctor/shared/config_lines.h"

static const char *keep(struct pam_stack *stack, char *text)
{
    VECTOR_PUSH(&stack->strings, text);
    return text;
}

/* A file in /etc hides the vendor's. */
static const char *locate(struct pam_stack *stack, const char *name)
{
    if (*name == '/')
        return keep(stack, xstrdup(name));

    const char *own = keep(stack, xasprintf(PAM_FOLDER "/%s", name));
    const char *vendors = keep(stack, xasprintf(PAM_VENDOR_FOLDER "/%s", name));
    return access(own, F_OK) < 0 && access(vendors, F_OK) == 0 ? vendors : own;
}

/* Services that are links to one file must get one edit. The vendor's files get none. */
static const char *resolve(struct pam_stack *stack, const char *path)
{
    const char *real = keep(stack, realpath(path, NULL));

    return real && !text_after(real, PAM_VENDOR_FOLDER "/") ? real : path;
}

static int read_file(struct pam_stack *stack, const char *path, unsigned depth, unsigned includes);

static int include(struct pam_stack *stack, const char *name, unsigned depth, unsigned includes)
{
    const char *path = locate(stack, name);

    VECTOR_PUSH(&stack->includes, basename(path));
    if (*name != '/' && text_after(path, PAM_VENDOR_FOLDER "/"))
        stack->vendor_include = path;
    return includes < PAM_MAX_INCLUDES ? read_file(stack, path, depth, includes + 1) : -ELOOP;
}

static int read_file(struct pam_stack *stack, const char *path, unsigned depth, unsigned includes)
{
    CLEANUP(config_lines_close) struct config_lines lines = {.joins = true};
    char *line;

    path = resolve(stack, path);
    int r = config_lines_open(&lines, path);
    while (r >= 0 && (line = config_lines_next(&lines))) {
        keep(stack, line = xstrdup(line));
        const char *type = cut_word(&line), *control = cut_word(&line), *target = cut_word(&line);
        bool substack = strcasecmp(control, "substack") == 0;

        if (strcmp(type, "@include") == 0) {
            r = include(stack, control, depth, includes);
        } else if (strcasecmp(type + (*type == '-'), stack->type) != 0) {
            if (substack || strcasecmp(control, "include") == 0)
                VECTOR_PUSH(&stack->includes, basename(target));
        } else if (strcasecmp(control, "include") == 0) {
            r = include(stack, target, depth, includes);
        } else if (stack->steps.count == PAM_MAX_STEPS) {
            r = -E2BIG;
        } else {
            VECTOR_PUSH(&stack->steps, (struct pam_step){
                                           .file = path,
                                           .type = type,
                                           .control = control + (*control == '['),
                                           .path = target,
                                           .arguments = line + strspn(line, " \t"),
                                           .module = substack ? NULL : basename(target),
                                           .line = lines.number,
                                           .last_line = lines.last_number,
                                           .depth = depth,
                                           .id = (unsigned)stack->steps.count + 1,
                                       });
            if (substack)
                r = include(stack, target, depth + 1, includes);
        }
    }
    return r;
}

int pam_stack_read(const char *service, const char *type, struct pam_stack *ret)
{
    const char *path = locate(ret, service), *fallback = locate(ret, "other");

    ret->service = keep(ret, xstrdup(service));
    ret->type = type;
    if (access(path, F_OK) == 0)
        ret->error = read_file(ret, path, 0, 0);
    if (ret->error == 0 && ret->steps.count == 0 && access(fallback, F_OK) == 0)
        ret->error = read_file(ret, fallback, 0, 0);
    return ret->error;
}

void pam_stack_free(struct pam_stack *stack)
{
    for (size_t i = 0; i < stack->strings.count; i++)
        free(stack->strings.items[i]);
    free(stack->strings.items);
    free(stack->includes.items);
    free(stack->steps.items);
}

static bool is_service(const char *name)
{
    return fnmatch("@(common-*|*.dpkg-*|*.pam-old|*.pam-new|*.bak|*.orig|*.rpm*|*~)", name,
                   FNM_EXTMATCH) != 0;
}

/* Programs use su and sudo directly, although su-l and sudo-i may include them. */
static bool is_fragment(const struct pam_stacks *stacks, const char *name)
{
    if (fnmatch("@(sshd|login|su|sudo|cron|passwd|other)", name, FNM_EXTMATCH) == 0)
        return false;
    for (size_t i = 0; i < stacks->all.count; i++)
        for (size_t j = 0; j < stacks->all.items[i].includes.count; j++)
            if (text_equal(stacks->all.items[i].includes.items[j], name))
                return true;
    return false;
}

void pam_stacks_read(const char *type, struct pam_stacks *ret)
{
    CLEANUP(pam_stacks_free) struct pam_stacks found = {0};
    CLEANUP(globfree) glob_t files = {0};

    glob("{" PAM_FOLDER "," PAM_VENDOR_FOLDER "}/*", GLOB_BRACE | GLOB_MARK, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *name = basename(files.gl_pathv[i]);
        struct pam_stack stack = {0};

        if (*name && is_service(name) && text_equal(locate(&stack, name), files.gl_pathv[i])) {
            pam_stack_read(name, type, &stack);
            VECTOR_PUSH(&found.all, stack);
        } else {
            pam_stack_free(&stack);
        }
    }
    for (size_t i = 0; i < found.all.count; i++) {
        struct pam_stack stack = {0};

        if (is_fragment(&found, found.all.items[i].service))
            continue;
        pam_stack_read(found.all.items[i].service, type, &stack);
        VECTOR_PUSH(&ret->all, stack);
    }
}

void pam_stacks_free(struct pam_stacks *stacks)
{
    for (size_t i = 0; i < stacks->all.count; i++)
        pam_stack_free(&stacks->all.items[i]);
    free(stacks->all.items);
}

const struct pam_step *pam_stack_find(const struct pam_stack *stack, const char *module)
{
    PAM_STEP_EACH (step, stack)
        if (pam_step_is(step, module))
            return step;
    return NULL;
}

const struct pam_step *pam_stack_find_permission(const struct pam_stack *stack)
{
    PAM_STEP_EACH (step, stack)
        if (pam_step_is(step, PAM_OURS) && pam_step_has_argument(step, "permission="))
            return step;
    return NULL;
}

bool pam_step_has_argument(const struct pam_step *step, const char *word)
{
    CLEANUP(freep) char *arguments = xstrdup(step->arguments);
    char *rest = arguments;

    for (const char *argument; *(argument = cut_word(&rest));) {
        const char *after = text_after(argument + (*argument == '['), word);
        if (after && (!*after || after[-1] == '='))
            return true;
    }
    return false;
}
