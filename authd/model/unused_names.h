/* Which names a model uses, so that the others can be freed. For the thread that edits models. */
#pragma once

#include "authd/model/model.h"

/* Takes whichever step towards freeing is possible and due. No draft may exist. Never waits. */
void unused_names_free(void);
/* For a record that enters a draft: its maker may have had its symbols since before a sweep. */
void record_revive_names(const struct record *record);
