/*
 * The roles and groups that the mappings give. They are kept apart from those given by hand, in
 * assignments with a managed_by and in upstream_groups, so neither kind ever replaces the other.
 */
#pragma once

#include "authd/upstream/shared/identity.h"
#include "authd/write/write.h"

/* Puts `user`, which is an edited copy, with exactly the mapped rights. Creates missing groups. */
void rights_put(struct write *write, struct user *user, const struct upstream_identity *identity);
/* Puts `user` with no right from any upstream. */
void rights_withdraw(struct write *write, struct user *user);
/* Whether rights_put() would change nothing but the time at which the rights lapse. */
bool rights_are_current(const struct model *model, const struct user *user,
                        const struct upstream_identity *identity);
/* Refuses unless `actor` could give `user`, by hand, every role and group that is mapped. */
int rights_guard_all(struct write *write, symbol actor, symbol user,
                     const struct mappings *mappings, struct error *error);

/* Appends a sentence for each mapping that can give nothing. */
void mappings_find_faults(const struct model *model, const char *managed_by,
                          const struct mappings *mappings, json_t *ret_faults);
