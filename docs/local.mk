manualdir = $(docdir)
manual_DATA = $(wildcard $(addprefix $(srcdir)/,README.md docs/*.md docs/*.svg docs/*.yaml))
EXTRA_DIST += $(manual_DATA)

dist_man_MANS = \
	docs/man/authd.conf.5 \
	docs/man/libnss_rbac.8 \
	docs/man/librbac.3 \
	docs/man/nss.map.5 \
	docs/man/pam_rbac.8 \
	docs/man/rbac-authd.8 \
	docs/man/rbac-backup.5 \
	docs/man/rbac-bridge.8 \
	docs/man/rbac-fleet.5 \
	docs/man/rbac-policy.5

nodist_man1_MANS = docs/man/rbacctl.1
EXTRA_DIST += docs/man/rbacctl.1.in
CLEANFILES += docs/man/rbacctl.1 docs/man/rbacctl.commands

docs/man/rbacctl.1: docs/man/rbacctl.1.in tools/manual$(EXEEXT)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && tools/manual >$(@D)/rbacctl.commands && \
	$(SED) -e '/^[@]COMMANDS@$$/{r $(@D)/rbacctl.commands' -e 'd;}' \
		-e 's|[@]VERSION@|$(VERSION)|' -e 's|[@]runstatedir@|$(runstatedir)|' \
		-e 's|[@]docdir@|$(docdir)|' $< >$@

clientexamplesdir = $(docdir)/examples
dist_clientexamples_DATA = \
	docs/examples/check.c \
	docs/examples/check.py \
	docs/examples/check.sh \
	docs/examples/nginx.conf
