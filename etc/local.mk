# What wires the product into a system. Installing these enables nothing.
systemdunitdir = $(prefix)/lib/systemd/system
sysusersdir = $(prefix)/lib/sysusers.d
pamconfigdir = $(datadir)/pam-configs
wiringdir = $(docdir)/examples

systemdunit_DATA = \
	etc/systemd/rbac-api.socket \
	etc/systemd/rbac-authd.service \
	etc/systemd/rbac-authd.socket \
	etc/systemd/rbac-bridge.service
dist_sysusers_DATA = etc/sysusers/pam-rbac.conf etc/sysusers/pam-rbac-bridge.conf
dist_pamconfig_DATA = etc/pam-configs/rbac
wiring_DATA = etc/ssh/50-rbac.conf
dist_wiring_DATA = etc/sudo/sudo-rbac.pam etc/sudo/sudoers-permission etc/sudo/sudoers-role

files_with_paths = $(systemdunit_DATA) $(wiring_DATA)
EXTRA_DIST += $(files_with_paths:=.in)
CLEANFILES += $(files_with_paths)

$(files_with_paths): %: %.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(SED) -e 's|[@]bindir@|$(bindir)|' \
		-e 's|[@]sbindir@|$(sbindir)|' -e 's|[@]runstatedir@|$(runstatedir)|' $< >$@

# The admin's own settings outlive both an upgrade and a removal.
EXTRA_DIST += etc/authd.conf
settings_file = $(DESTDIR)$(sysconfdir)/rbac/authd.conf
install-data-local:
	$(MKDIR_P) $(DESTDIR)$(sysconfdir)/rbac
	test -e $(settings_file) || $(INSTALL_DATA) $(srcdir)/etc/authd.conf $(settings_file)
uninstall-local:
	! cmp -s $(srcdir)/etc/authd.conf $(settings_file) || rm $(settings_file)

bashcompletiondir = $(datadir)/bash-completion/completions
bashcompletion_DATA = etc/bash-completion/rbacctl
EXTRA_DIST += etc/bash-completion/rbacctl.bash
CLEANFILES += etc/bash-completion/rbacctl

etc/bash-completion/rbacctl: etc/bash-completion/rbacctl.bash
	$(AM_V_GEN)$(MKDIR_P) $(@D) && cp $< $@

policyexamplesdir = $(docdir)/examples/policies
dist_policyexamples_DATA = \
	etc/examples/admin-user.yaml \
	etc/examples/http-routes.yaml \
	etc/examples/multi-tenant.yaml \
	etc/examples/scoped-resources.yaml \
	etc/examples/three-tier.yaml
