/* What the check `accounts` says about our own users and groups. */
#pragma once

#include "lib/nss_map.h"
#include "tools/doctor/shared/examination.h"

/* What the daemon holds but would refuse today. */
void examine_stored_accounts(struct examination *exam);
/* Who owns the homes and the folders above them, which the daemon cannot see. */
void examine_home_folders(struct examination *exam, const struct nss_map *map);
