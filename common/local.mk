noinst_LIBRARIES += libcommon.a
libcommon_a_SOURCES = \
	common/base64.c common/base64.h \
	common/claims.c common/claims.h \
	common/error.c common/error.h \
	common/file.c common/file.h \
	common/json.c common/json.h \
	common/json_append.c \
	common/log.c common/log.h \
	common/memory.c common/memory.h \
	common/names.c common/names.h \
	common/process.c common/process.h \
	common/text.c common/text.h \
	common/timestamp.c common/timestamp.h \
	common/tsan.c \
	common/settings/audit.c common/settings/audit.h \
	common/settings/auth.c common/settings/auth.h \
	common/settings/daemon.c common/settings/daemon.h \
	common/settings/fleet.c common/settings/fleet.h \
	common/settings/ldap.c common/settings/ldap.h \
	common/settings/mapping.c common/settings/mapping.h \
	common/settings/oidc.c common/settings/oidc.h \
	common/settings/settings.c common/settings/settings.h

# The programs read nss.map and the list of taken-over accounts with the modules' own code.
libcommon_a_SOURCES += lib/login_uid.h lib/nss_map.c lib/takeovers.c

common_libs = libcommon.a $(COMMON_LIBS)
