noinst_LIBRARIES += libbridge.a
libbridge_a_SOURCES = \
	bridge/fleet/gateway.c bridge/fleet/gateway.h \
	bridge/fleet/service.c bridge/fleet/service.h \
	bridge/fleet/watch.c bridge/fleet/watch.h \
	bridge/ldap/connection.c bridge/ldap/connection.h \
	bridge/ldap/groups.c bridge/ldap/groups.h \
	bridge/ldap/service.c bridge/ldap/service.h \
	bridge/ldap/syntax.c bridge/ldap/syntax.h \
	bridge/ldap/users.c bridge/ldap/users.h \
	bridge/ldap/watchdog.c bridge/ldap/watchdog.h \
	bridge/oidc/id_token.c bridge/oidc/id_token.h \
	bridge/oidc/jwk.c bridge/oidc/jwk.h \
	bridge/oidc/provider.c bridge/oidc/provider.h \
	bridge/oidc/service.c bridge/oidc/service.h \
	bridge/shared/daemon.c bridge/shared/daemon.h \
	bridge/shared/http.c bridge/shared/http.h \
	bridge/shared/jobs.c bridge/shared/jobs.h \
	bridge/shared/secret_file.c bridge/shared/secret_file.h \
	bridge/shared/wiping.c bridge/shared/wiping.h

bridge_libs = libbridge.a $(common_libs) $(BRIDGE_LIBS)

sbin_PROGRAMS += rbac-bridge
rbac_bridge_SOURCES = bridge/main.c
rbac_bridge_LDADD = $(bridge_libs) -lsystemd
