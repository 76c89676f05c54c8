noinst_LTLIBRARIES += libnssmodule.la libnss_rbac.la
libnssmodule_la_SOURCES = \
	nss_module/current.c nss_module/current.h \
	nss_module/entries.c nss_module/entries.h

# -rpath makes libtool build a shared object; it is installed as data, with no .la file.
# Never unloading the NSS module keeps its one mapping from leaking.
libnss_rbac_la_SOURCES = nss_module/module.c
libnss_rbac_la_LIBADD = libnssmodule.la libnssmap.la
libnss_rbac_la_LDFLAGS = $(AM_LDFLAGS) -rpath $(nssdir) -module -avoid-version -shrext .so.2 \
	-Wl,-z,nodelete -Wl,--version-script=$(srcdir)/nss_module/exports.map
EXTRA_libnss_rbac_la_DEPENDENCIES = nss_module/exports.map
EXTRA_DIST += nss_module/exports.map

nss_DATA = .libs/libnss_rbac.so.2
.libs/libnss_rbac.so.2: libnss_rbac.la ; @:
