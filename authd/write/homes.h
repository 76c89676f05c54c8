/*
 * Which home an account may have. At the first login pam_mkhomedir makes it as root, following any
 * link on the way, and hands it over: a home of /etc/systemd/system/cron.service.d is root.
 */
#pragma once

#include "authd/write/home_index.h"
#include "authd/write/write.h"

/* Whether anybody but root could give the user `name` this home. */
int home_check(const struct home_index *index, const char *name, const char *home,
               struct error *error);
/*
 * The same within an edit, where NULL asks for the default. A home that passes counts as taken for
 * the rest of the write.
 */
int home_take(struct write *write, const char *name, const char *home, struct error *error);
/* HOME_BASE/NAME. To be freed. */
char *home_default(const char *name);
