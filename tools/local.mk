noinst_LIBRARIES += librbacctl.a
librbacctl_a_SOURCES = \
	tools/base/command.c tools/base/command.h \
	tools/base/options.c tools/base/options.h \
	tools/cli/catalog.c tools/cli/catalog.def tools/cli/catalog.h \
	tools/cli/command_line.c tools/cli/command_line.h \
	tools/cli/completion.c tools/cli/completion.h \
	tools/cli/help.c tools/cli/help.h \
	tools/client/api.c tools/client/api.h \
	tools/client/http.c tools/client/http.h \
	tools/client/identity.c tools/client/identity.h \
	tools/client/oidc_callback.c tools/client/oidc_callback.h \
	tools/client/oidc_sign_in.c tools/client/oidc_sign_in.h \
	tools/client/request.c tools/client/request.h \
	tools/client/saved_tokens.c tools/client/saved_tokens.h \
	tools/commands/api_key.c \
	tools/commands/assignment.c \
	tools/commands/audit.c \
	tools/commands/backup.c \
	tools/commands/check.c \
	tools/commands/doctor.c \
	tools/commands/elevate.c \
	tools/commands/fleet.c \
	tools/commands/group.c \
	tools/commands/import.c \
	tools/commands/key.c \
	tools/commands/ldap.c \
	tools/commands/login.c \
	tools/commands/permission.c \
	tools/commands/policy.c \
	tools/commands/resource.c \
	tools/commands/role.c \
	tools/commands/route.c \
	tools/commands/rule.c \
	tools/commands/service.c \
	tools/commands/session.c \
	tools/commands/setup.c \
	tools/commands/ssh_key.c \
	tools/commands/tenant.c \
	tools/commands/totp.c \
	tools/commands/user.c \
	tools/commands/verify.c \
	tools/commands/shared/account.c tools/commands/shared/account.h \
	tools/commands/shared/lists.c tools/commands/shared/lists.h \
	tools/commands/shared/records.c tools/commands/shared/records.h \
	tools/commands/shared/subjects.c tools/commands/shared/subjects.h \
	tools/doctor/daemon.c \
	tools/doctor/directory.c \
	tools/doctor/emergency.c \
	tools/doctor/files.c \
	tools/doctor/fleet.c \
	tools/doctor/nss.c \
	tools/doctor/accounts/check.c \
	tools/doctor/accounts/stored.c tools/doctor/accounts/stored.h \
	tools/doctor/accounts/takeovers.c \
	tools/doctor/pam/check.c \
	tools/doctor/pam/command.c \
	tools/doctor/pam/edits.c tools/doctor/pam/edits.h \
	tools/doctor/pam/faults.c tools/doctor/pam/faults.h \
	tools/doctor/pam/generated.c \
	tools/doctor/pam/repair.c tools/doctor/pam/repair.h \
	tools/doctor/pam/simulate.c tools/doctor/pam/simulate.h \
	tools/doctor/pam/stack.c tools/doctor/pam/stack.h \
	tools/doctor/shared/checks.h \
	tools/doctor/shared/config_lines.c tools/doctor/shared/config_lines.h \
	tools/doctor/shared/examination.c tools/doctor/shared/examination.h \
	tools/doctor/shared/program.c tools/doctor/shared/program.h \
	tools/doctor/shared/unix_user.c tools/doctor/shared/unix_user.h \
	tools/doctor/sshd/check.c \
	tools/doctor/sshd/config.c tools/doctor/sshd/config.h \
	tools/doctor/sshd/match.c \
	tools/doctor/sudo/check.c \
	tools/doctor/sudo/lists.c \
	tools/doctor/sudo/sudoers.c tools/doctor/sudo/sudoers.h \
	tools/host/local_account.c tools/host/local_account.h \
	tools/host/local_files.c tools/host/local_files.h \
	tools/host/logind.c tools/host/logind.h \
	tools/import/csv.c \
	tools/import/csv_reader.c tools/import/csv_reader.h \
	tools/import/htpasswd.c \
	tools/import/local_clashes.c \
	tools/import/passwd.c \
	tools/import/plan.c tools/import/plan.h \
	tools/input/batch.c tools/input/batch.h \
	tools/input/input.c tools/input/input.h \
	tools/input/prompt.c tools/input/prompt.h \
	tools/output/output.c tools/output/output.h \
	tools/output/private_file.c tools/output/private_file.h \
	tools/output/progress.c tools/output/progress.h \
	tools/output/table.c tools/output/table.h \
	tools/yaml/locate.c \
	tools/yaml/reader.c tools/yaml/reader.h \
	tools/yaml/writer.c tools/yaml/writer.h

RBACCTL_LIBS += -lmicrohttpd
rbacctl_libs = librbacctl.a $(common_libs) $(RBACCTL_LIBS)

bin_PROGRAMS += rbacctl
rbacctl_SOURCES = tools/main.c
rbacctl_LDADD = $(rbacctl_libs)

# The manual's command reference comes from the same tables as --help.
noinst_PROGRAMS += tools/manual
tools_manual_LDADD = $(rbacctl_libs)
