noinst_LIBRARIES += librbacctl.a
librbacctl_a_SOURCES = \
	tools/api.c tools/api.h \
	tools/batch.c tools/batch.h \
	tools/catalog.c tools/catalog.h \
	tools/command.h \
	tools/command_line.c tools/command_line.h \
	tools/completion.c tools/completion.h \
	tools/help.c tools/help.h \
	tools/http.c tools/http.h \
	tools/identity.c tools/identity.h \
	tools/input.c tools/input.h \
	tools/local_account.c tools/local_account.h \
	tools/logind.c tools/logind.h \
	tools/output.c tools/output.h \
	tools/private_file.c tools/private_file.h \
	tools/progress.c tools/progress.h \
	tools/prompt.c tools/prompt.h \
	tools/saved_tokens.c \
	tools/table.c tools/table.h \
	tools/yaml_locate.c \
	tools/yaml_reader.c tools/yaml_reader.h \
	tools/yaml_writer.c tools/yaml_writer.h \
	tools/commands/audit.c \
	tools/commands/audit_export.c \
	tools/commands/audit_parts.h \
	tools/commands/auth.c \
	tools/commands/auth_account.c \
	tools/commands/auth_keys.c \
	tools/commands/auth_parts.h \
	tools/commands/auth_sessions.c \
	tools/commands/auth_ssh_keys.c \
	tools/commands/auth_totp.c \
	tools/commands/backup.c \
	tools/commands/check.c \
	tools/commands/directory.c \
	tools/commands/doctor.c \
	tools/commands/fleet.c \
	tools/commands/group.c \
	tools/commands/import.c \
	tools/commands/policy.c \
	tools/commands/records.c tools/commands/records.h \
	tools/commands/role.c \
	tools/commands/scope.c \
	tools/commands/service.c \
	tools/commands/setup.c \
	tools/commands/tenant.c \
	tools/commands/user.c \
	tools/doctor/accounts.c \
	tools/doctor/checks.h \
	tools/doctor/config_lines.c tools/doctor/config_lines.h \
	tools/doctor/daemon.c \
	tools/doctor/directory.c \
	tools/doctor/emergency.c \
	tools/doctor/examination.c tools/doctor/examination.h \
	tools/doctor/files.c \
	tools/doctor/fleet.c \
	tools/doctor/nss.c \
	tools/doctor/pam.c \
	tools/doctor/pam_command.c \
	tools/doctor/pam_edits.c tools/doctor/pam_edits.h \
	tools/doctor/pam_generated.c \
	tools/doctor/pam_play.c tools/doctor/pam_play.h \
	tools/doctor/pam_repair.c tools/doctor/pam_repair.h \
	tools/doctor/pam_stack.c tools/doctor/pam_stack.h \
	tools/doctor/pam_trials.c tools/doctor/pam_trials.h \
	tools/doctor/person.c tools/doctor/person.h \
	tools/doctor/program.c tools/doctor/program.h \
	tools/doctor/sshd.c \
	tools/doctor/sshd_config.c tools/doctor/sshd_config.h \
	tools/doctor/sshd_match.c \
	tools/doctor/stored_accounts.c tools/doctor/stored_accounts.h \
	tools/doctor/sudo.c \
	tools/doctor/sudoers.c tools/doctor/sudoers.h \
	tools/doctor/sudoers_lists.c \
	tools/doctor/takeovers.c \
	tools/import/csv.c \
	tools/import/csv_reader.c tools/import/csv_reader.h \
	tools/import/htpasswd.c \
	tools/import/local_clashes.c \
	tools/import/passwd.c \
	tools/import/plan.c tools/import/plan.h \
	tools/oidc/callback.c tools/oidc/callback.h \
	tools/oidc/sign_in.c tools/oidc/sign_in.h

RBACCTL_LIBS += -lmicrohttpd
rbacctl_libs = librbacctl.a $(common_libs) $(RBACCTL_LIBS)

bin_PROGRAMS += rbacctl
rbacctl_SOURCES = tools/main.c
rbacctl_LDADD = $(rbacctl_libs)

# The manual's command reference comes from the same tables as --help.
noinst_PROGRAMS += tools/manual
tools_manual_LDADD = $(rbacctl_libs)
