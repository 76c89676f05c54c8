/* Reads the PAM stacks of this host as libpam does. */
#pragma once

#include <stdbool.h>

#include "common/text.h"

#define PAM_FOLDER "/etc/pam.d"
#define PAM_VENDOR_FOLDER "/usr/lib/pam.d"
#define PAM_OURS "pam_rbac.so"
#define PAM_UNIX "pam_unix.so"
#define PAM_MAX_STEPS 256
#define PAM_MAX_INCLUDES 16

struct pam_step {
    const char *file;
    const char *type, *control, *path, *arguments; /* as written, but for a control's brackets */
    const char *module; /* without its folder; NULL for the head of a substack */
    const char *usual;  /* its result for a welcome user, where the control misleads; or NULL */
    unsigned line, last_line;
    unsigned depth; /* in substacks */
    unsigned id;    /* from 1, and kept by an edit; 0 for a step that an edit adds */
};

struct pam_stack {
    const char *service, *type;
    int error; /* of reading it */
    VECTOR(struct pam_step) steps;
    VECTOR(const char *) includes;
    const char *vendor_include; /* an included file that only PAM_VENDOR_FOLDER has */
    VECTOR(char *) strings;
};

struct pam_stacks {
    VECTOR(struct pam_stack) all;
};

#define PAM_STEP_EACH(step, stack)                             \
    for (const struct pam_step *(step) = (stack)->steps.items; \
         (step) && (step) < (stack)->steps.items + (stack)->steps.count; (step)++)

/* The steps of one `type` ("auth", "account", ...), with includes expanded. Also sets `error`. */
int pam_stack_read(const char *service, const char *type, struct pam_stack *ret);
void pam_stack_free(struct pam_stack *stack);
/* Those of every service, by name. Files that are only there to be included are left out. */
void pam_stacks_read(const char *type, struct pam_stacks *ret);
void pam_stacks_free(struct pam_stacks *stacks);

const struct pam_step *pam_stack_find(const struct pam_stack *stack, const char *module);
/* The first of our steps that asks for a permission of its own, or NULL. */
const struct pam_step *pam_stack_find_permission(const struct pam_stack *stack);
/* A word that ends in "=" stands for any value. */
bool pam_step_has_argument(const struct pam_step *step, const char *word);

static inline bool pam_step_is(const struct pam_step *step, const char *module)
{
    return text_equal(step->module, module);
}
