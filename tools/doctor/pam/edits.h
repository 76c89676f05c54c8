/* Changes to the lines of PAM's files: tried on the stacks in memory, then printed as a command. */
#pragma once

#include "tools/doctor/pam/stack.h"

struct pam_new_line {
    char *control, *arguments;
    const char *module;
};

/* All that happens at one line. */
struct pam_edit {
    const struct pam_step *step;
    VECTOR(struct pam_new_line) before;
    char *control; /* in place of the step's own */
    bool removed;
    bool permit_after; /* adds `required pam_permit.so` */
};

struct pam_edits {
    VECTOR(struct pam_edit) all;
};

/* Finds or starts the edit at this step. The pointer lasts until the next call. */
struct pam_edit *pam_edit_at(struct pam_edits *edits, const struct pam_step *step);
void pam_edit_insert(struct pam_edits *edits, const struct pam_step *step, const char *control,
                     const char *module, const char *arguments);
void pam_edits_free(struct pam_edits *edits);

/* The count with which a jump of this step, made after the edits, lands where `count` did. */
int pam_edits_jump(const struct pam_edits *edits, const struct pam_stack *stack,
                   const struct pam_step *step, int count);
/* Adds the edits that keep each jump of this stack on its target. */
void pam_edits_keep_jumps(struct pam_edits *edits, const struct pam_stack *stack);

/* False if no edit touches the stack. `ret` borrows from both of the others. */
bool pam_edits_apply(const struct pam_edits *edits, const struct pam_stack *stack,
                     struct pam_stack *ret);
/* A shell command that makes the edits. To be freed. */
char *pam_edits_command(const struct pam_edits *edits, const char *type);
