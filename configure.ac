AC_PREREQ([2.71])
AC_INIT([pam-rbac], [0.1.1])
AC_CONFIG_SRCDIR([authd/model/model.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([build-aux])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_SED
AC_PROG_LN_S
AC_SYS_LARGEFILE
dnl The default, "cru", makes ar warn.
: ${AR_FLAGS=cr} ${ARFLAGS=cr}
AC_SUBST([ARFLAGS])
AM_PROG_AR
LT_INIT([disable-static])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

PKG_CHECK_MODULES([PAM], [pam])
PKG_CHECK_MODULES([COMMON], [jansson inih])
PKG_CHECK_MODULES([AUTHD], [lmdb libargon2 libjwt libcrypto libmicrohttpd libxcrypt pwquality
                            liboath libsystemd])
PKG_CHECK_MODULES([RBACCTL], [libcurl yaml-0.1 libqrencode libmicrohttpd])
PKG_CHECK_MODULES([BRIDGE], [ldap libcurl libjwt libcrypto])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [],
                  [AC_MSG_WARN([cmocka is missing, so "make check" will not build])])

AC_ARG_WITH([pamdir],
    [AS_HELP_STRING([--with-pamdir=DIR], [where pam_rbac.so goes @<:@LIBDIR/security@:>@])],
    [pamdir=$withval], [pamdir='${libdir}/security'])
AC_ARG_WITH([nssdir],
    [AS_HELP_STRING([--with-nssdir=DIR], [where libnss_rbac.so.2 goes @<:@LIBDIR@:>@])],
    [nssdir=$withval], [nssdir='${libdir}'])
AC_SUBST([pamdir])
AC_SUBST([nssdir])

dnl RBAC_ADD_FLAGS(VARIABLE, FLAGS): append each flag that the toolchain takes.
AC_DEFUN([RBAC_ADD_FLAGS], [
    for flag in $2; do
        saved_CFLAGS=$CFLAGS
        CFLAGS="$CFLAGS -Werror $flag"
        AC_LINK_IFELSE([AC_LANG_SOURCE([int main(void) { return 0; }])], [$1="$$1 $flag"])
        CFLAGS=$saved_CFLAGS
    done])

RBAC_CFLAGS="-std=gnu11 -fvisibility=hidden -Wall -Wextra -Wshadow -Wformat=2 -Wundef -Wvla"
RBAC_CFLAGS="$RBAC_CFLAGS -Wstrict-prototypes -Wmissing-prototypes -Wpointer-arith -Wwrite-strings"
RBAC_CFLAGS="$RBAC_CFLAGS -fstack-protector-strong"
RBAC_LDFLAGS="-Wl,-z,relro,-z,now,-z,noexecstack -Wl,--as-needed"
RBAC_ADD_FLAGS([RBAC_CFLAGS], [-fstack-clash-protection -fcf-protection -Wlogical-op])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [RBAC_CFLAGS="$RBAC_CFLAGS -Werror"])

AC_ARG_ENABLE([sanitizers],
    [AS_HELP_STRING([--enable-sanitizers=LIST], [build with, for example, address,undefined])],
    [], [enable_sanitizers=no])
AS_IF([test "$enable_sanitizers" != no],
    [RBAC_CFLAGS="$RBAC_CFLAGS -fsanitize=$enable_sanitizers -fno-sanitize-recover=all"
     RBAC_CFLAGS="$RBAC_CFLAGS -fno-omit-frame-pointer"],
    dnl Fortification needs the optimiser, and hides calls from the sanitizers.
    [AS_CASE([" $CFLAGS "], [*" -O0 "*], [],
        [*" -O"*], [RBAC_CFLAGS="$RBAC_CFLAGS -Wp,-U_FORTIFY_SOURCE,-D_FORTIFY_SOURCE=2"])])
AM_CONDITIONAL([SANITIZED], [test "$enable_sanitizers" != no])

AC_SUBST([RBAC_CFLAGS])
AC_SUBST([RBAC_LDFLAGS])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
