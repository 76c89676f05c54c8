noinst_LTLIBRARIES += libpammodule.la pam_rbac.la
libpammodule_la_SOURCES = \
	lib/folders.h lib/takeovers.c lib/takeovers.h \
	pam_module/account.c \
	pam_module/auth.c \
	pam_module/context.c pam_module/context.h \
	pam_module/handle.c \
	pam_module/home.c \
	pam_module/messages.c \
	pam_module/options.c \
	pam_module/password.c \
	pam_module/session.c \
	pam_module/takeover.c
libpammodule_la_CPPFLAGS = $(AM_CPPFLAGS) $(PAM_CFLAGS)

# -rpath makes libtool build a shared object; it is installed as data, with no .la file.
pam_rbac_la_SOURCES = pam_module/module.c
pam_rbac_la_CPPFLAGS = $(AM_CPPFLAGS) $(PAM_CFLAGS)
pam_rbac_la_LIBADD = libpammodule.la lib/connection.lo libnssmap.la libwire.la $(PAM_LIBS)
pam_rbac_la_LDFLAGS = $(AM_LDFLAGS) -rpath $(pamdir) -module -avoid-version \
	-Wl,--version-script=$(srcdir)/pam_module/exports.map
EXTRA_pam_rbac_la_DEPENDENCIES = pam_module/exports.map
EXTRA_DIST += pam_module/exports.map

pam_DATA = .libs/pam_rbac.so
.libs/pam_rbac.so: pam_rbac.la ; @:
