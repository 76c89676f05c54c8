/* The checks of `rbacctl doctor` that look at this host's own set-up. */
#pragma once

#include "tools/doctor/shared/examination.h"

/* These two come first: the others need the settings, and some the status. */
void examine_settings(struct examination *exam);
void examine_daemon(struct examination *exam);

void examine_nsswitch(struct examination *exam);
void examine_nscd(struct examination *exam);
void examine_pam(struct examination *exam);
void examine_sshd(struct examination *exam);
void examine_sudo(struct examination *exam);
void examine_emergency(struct examination *exam);
void examine_files(struct examination *exam);
void examine_accounts(struct examination *exam);
void examine_takeovers(struct examination *exam);
void examine_fleet(struct examination *exam);
void examine_directory(struct examination *exam);
