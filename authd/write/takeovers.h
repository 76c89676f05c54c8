/*
 * Keeps the list of lib/takeovers.h. A local account is taken over once nss.map shows a user of
 * its name, since that is when pam_rbac.so starts to decide on it.
 */
#pragma once

#include "authd/write/write.h"

/*
 * Chooses the list by the settings file, which may be NULL. Root also creates it and gives it to
 * the daemon's user. Then records what the map shows, before a start replaces that map.
 */
int takeovers_start(const char *config_file, struct error *error);
/* Lists the local accounts that the published map shows. */
int takeovers_record(struct error *error);
/* Refuses a write that would take a local account over, or delete its user, with no record. */
int takeovers_vet(const struct write *write, struct error *error);
