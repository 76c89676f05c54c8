/* What a mutated source file calls in place of each of its conditions. */
#pragma once

/* Notes the value that the condition had, and returns it unless the chosen mutant overrides it. */
_Bool mutation_switch(unsigned condition, _Bool value);
