ACLOCAL_AMFLAGS = -I build-aux
# distcheck is about the lists of files, which a quick build shows as well as any.
AM_DISTCHECK_CONFIGURE_FLAGS = --disable-dependency-tracking CFLAGS=-O0

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) \
	-DRBAC_CONFIG_FILE='"$(sysconfdir)/rbac/authd.conf"' \
	-DRBAC_DEFAULT_STATE_DIR='"$(localstatedir)/lib/rbac"' \
	-DRBAC_DEFAULT_RUN_DIR='"$(runstatedir)/rbac"' \
	-DRBAC_BIN_DIR='"$(bindir)"' -DRBAC_EXAMPLES_DIR='"$(wiringdir)"' \
	$(COMMON_CFLAGS) $(AUTHD_CFLAGS) $(RBACCTL_CFLAGS) $(BRIDGE_CFLAGS) $(CMOCKA_CFLAGS)
AM_CFLAGS = $(RBAC_CFLAGS)
AM_LDFLAGS = $(RBAC_LDFLAGS)

bin_PROGRAMS =
sbin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
check_LTLIBRARIES =
noinst_LIBRARIES = libcommon.a libauthd.a librbacctl.a libbridge.a
dist_man_MANS =
dist_doc_DATA = LICENSE
CLEANFILES =
EXTRA_DIST =
TESTS = $(check_PROGRAMS)

# Each program is an archive plus its main.c, so that unit tests can link the same objects.
libcommon_a_SOURCES =
libauthd_a_SOURCES =
librbacctl_a_SOURCES =
libbridge_a_SOURCES =
common_libs = libcommon.a $(COMMON_LIBS)
authd_libs = libauthd.a $(common_libs) $(AUTHD_LIBS)
rbacctl_libs = librbacctl.a $(common_libs) $(RBACCTL_LIBS)
bridge_libs = libbridge.a $(common_libs) $(BRIDGE_LIBS)

# What a unit test links unless it names its own _LDADD.
LDADD = libauthd.a librbacctl.a libbridge.a $(common_libs) \
	$(AUTHD_LIBS) $(RBACCTL_LIBS) $(BRIDGE_LIBS) $(CMOCKA_LIBS)

include build-aux/parts/core.am
include build-aux/parts/system.am
include build-aux/parts/modules.am
include build-aux/parts/cli.am
include build-aux/parts/auth.am
include build-aux/parts/policy.am
include build-aux/parts/audit.am
include build-aux/parts/upstream.am
include build-aux/parts/fleet.am
include build-aux/parts/tests.am
