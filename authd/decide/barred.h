/* Users whom this host alone treats as disabled, whatever the records say. */
#pragma once

#include <stdbool.h>

#include "authd/model/symbols.h"

/* Replaces the list. */
void barred_publish(const symbol *users, size_t count);
/* Bars every user from that time on; 0 for never. */
void barred_set_all_after(int64_t time);
bool user_is_barred(symbol user, int64_t now);
