# librbac and the two modules are loaded into other people's programs, and link nothing but libc and
# libpam. Their workings are archives of their own, for the tests and the fuzzers.
noinst_LTLIBRARIES += libwire.la libnssmap.la libclient.la
libwire_la_SOURCES = lib/cleanup.h lib/hash.h lib/verdict.h lib/wire.c lib/wire.h
libnssmap_la_SOURCES = lib/nss_map.c lib/nss_map.h
libnssmap_la_CPPFLAGS = $(AM_CPPFLAGS)
libclient_la_SOURCES = \
	lib/check.c \
	lib/client.c lib/client.h \
	lib/connection.c lib/connection.h \
	lib/identity.c

lib_LTLIBRARIES += librbac.la
librbac_la_SOURCES =
librbac_la_LIBADD = libclient.la libwire.la
librbac_la_LDFLAGS = $(AM_LDFLAGS) -version-info 1:0:0 \
	-Wl,--version-script=$(srcdir)/lib/exports.map
EXTRA_librbac_la_DEPENDENCIES = lib/exports.map
include_HEADERS = lib/rbac.h
pkgconfig_DATA = lib/rbac.pc
EXTRA_DIST += lib/exports.map lib/rbac.pc.in
CLEANFILES += lib/rbac.pc

lib/rbac.pc: lib/rbac.pc.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(SED) -e 's|[@]prefix@|$(prefix)|' \
		-e 's|[@]libdir@|$(libdir)|' -e 's|[@]includedir@|$(includedir)|' \
		-e 's|[@]VERSION@|$(VERSION)|' $< >$@
