/* Finds a cure for a faulty PAM stack that keeps the effect of every other module. */
#pragma once

#include "tools/doctor/pam/edits.h"

#define PAM_REGENERATE "pam-auth-update --enable rbac"

/* False if there is none. The edits are tried on all of `stacks`, which may share files. */
bool pam_repair(const struct pam_stacks *stacks, const struct pam_stack *faulty,
                struct pam_edits *ret);
bool pam_edits_cure(const struct pam_edits *edits, const struct pam_stack *stack);

/* Whether pam-auth-update writes this step's file. */
bool pam_is_generated(const struct pam_step *step);
/* Whether this stack lacks our current profile, and PAM_REGENERATE would bring it without loss. */
bool pam_can_regenerate(const struct pam_stack *stack);
