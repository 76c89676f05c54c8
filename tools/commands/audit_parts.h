/* The commands of audit.c's table that live in other files. */
#pragma once

#include "tools/base/command.h"

int run_audit_export(const struct invocation *invocation, struct error *error);
int run_backup(const struct invocation *invocation, struct error *error);
int run_restore(const struct invocation *invocation, struct error *error);
