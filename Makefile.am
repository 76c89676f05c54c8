ACLOCAL_AMFLAGS = -I build-aux
# distcheck is about the lists of files, which a quick build shows as well as any.
AM_DISTCHECK_CONFIGURE_FLAGS = --disable-dependency-tracking CFLAGS=-O0

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) \
	-DRBAC_CONFIG_FILE='"$(sysconfdir)/rbac/authd.conf"' \
	-DRBAC_TAKEOVERS_FILE='"$(sysconfdir)/rbac/taken-over"' \
	-DRBAC_DEFAULT_STATE_DIR='"$(localstatedir)/lib/rbac"' \
	-DRBAC_DEFAULT_RUN_DIR='"$(runstatedir)/rbac"' \
	-DRBAC_BIN_DIR='"$(bindir)"' -DRBAC_EXAMPLES_DIR='"$(wiringdir)"' \
	$(COMMON_CFLAGS) $(AUTHD_CFLAGS) $(RBACCTL_CFLAGS) $(BRIDGE_CFLAGS) $(CMOCKA_CFLAGS)
AM_CFLAGS = $(RBAC_CFLAGS)
AM_LDFLAGS = $(RBAC_LDFLAGS)

bin_PROGRAMS =
sbin_PROGRAMS =
noinst_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
noinst_LIBRARIES =
CLEANFILES =
dist_doc_DATA = LICENSE
EXTRA_DIST = debian scripts .ci .clang-format .clang-tidy .flake8 pytest.ini

# Each top folder lists its own files. A program is an archive plus its main.c, so that unit tests
# can link the same objects.
include lib/local.mk
include common/local.mk
include nss_module/local.mk
include pam_module/local.mk
include authd/local.mk
include bridge/local.mk
include tools/local.mk
include etc/local.mk
include docs/local.mk
include tests/local.mk
