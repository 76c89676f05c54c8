/* Users, groups and services, which the commands of other nouns name too. */
#pragma once

#include "tools/commands/shared/records.h"

extern const struct noun user_noun, group_noun, service_noun;
