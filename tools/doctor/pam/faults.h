/* Judges a PAM stack by what it would do to each kind of user, not by how it looks. */
#pragma once

#include "tools/doctor/pam/simulate.h"

struct pam_fault {
    const char *what; /* NULL if there is none */
    const struct pam_step *step;
    bool essential;
};

/* Finds what the other modules return for a welcome user. To be called before any judging. */
void pam_find_usual_results(struct pam_stack *stack);
/* The gravest fault of a stack that has our module. */
struct pam_fault pam_first_fault(const struct pam_stack *stack);

/* One of our users, and a local one, who should get through a stack of this type. */
struct pam_case pam_our_user(const char *type);
struct pam_case pam_local_user(const char *type);
