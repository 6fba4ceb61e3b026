PHP_ARG_ENABLE([shadowmeta],
  [whether to enable shadowmeta],
  [AS_HELP_STRING([--enable-shadowmeta], [Serve WordPress meta from shared memory])],
  [yes])

PHP_ARG_ENABLE([shadowmeta-follower],
  [whether to build the binary log follower],
  [AS_HELP_STRING([--disable-shadowmeta-follower],
    [Do not build shadowmeta-follow (default: build it if libmysqlclient and zlib are found)])],
  [auto],
  [no])

if test "$PHP_SHADOWMETA" != "no"; then
  AS_CASE([$host],
    [x86_64-*linux*], [shadowmeta_machine_flags=-mcx16],
    [aarch64-*linux*], [shadowmeta_machine_flags=],
    [AC_MSG_ERROR([shadowmeta needs Linux on x86-64 or AArch64])])

  shadowmeta_saved_cppflags=$CPPFLAGS
  CPPFLAGS="$CPPFLAGS $INCLUDES"
  AC_MSG_CHECKING([for PHP 8.2 to 8.5, without thread safety])
  AC_PREPROC_IFELSE([AC_LANG_SOURCE([[
#include "main/php_config.h"
#include "main/php_version.h"
#if PHP_VERSION_ID < 80200 || PHP_VERSION_ID >= 80600 || defined(ZTS)
#error
#endif
    ]])],
    [AC_MSG_RESULT([yes])],
    [AC_MSG_ERROR([shadowmeta needs PHP 8.2 to 8.5, built without thread safety (NTS)])])
  AC_MSG_CHECKING([for the mysqlnd headers])
  AC_PREPROC_IFELSE([AC_LANG_SOURCE([[#include "ext/mysqlnd/mysqlnd_enum_n_def.h"]])],
    [AC_MSG_RESULT([yes])],
    [AC_MSG_ERROR([shadowmeta needs a PHP that was built with mysqlnd (Debian: php-dev and php-mysql)])])
  CPPFLAGS=$shadowmeta_saved_cppflags

  PKG_CHECK_MODULES([MSGPACK], [msgpack-c], [],
    [PKG_CHECK_MODULES([MSGPACK], [msgpack], [],
      [AC_MSG_ERROR([shadowmeta needs msgpack-c (Debian and Ubuntu: libmsgpack-dev; Fedora: msgpack-devel)])])])
  PHP_EVAL_INCLINE([$MSGPACK_CFLAGS])
  PHP_EVAL_LIBLINE([$MSGPACK_LIBS], [SHADOWMETA_SHARED_LIBADD])
  PKG_CHECK_MODULES([XXHASH], [libxxhash >= 0.8.0], [],
    [AC_MSG_ERROR([shadowmeta needs xxHash 0.8 or later (Debian and Ubuntu: libxxhash-dev; Fedora: xxhash-devel)])])
  PHP_EVAL_INCLINE([$XXHASH_CFLAGS])
  PHP_EVAL_LIBLINE([$XXHASH_LIBS], [SHADOWMETA_SHARED_LIBADD])
  PHP_ADD_LIBRARY([m], [1], [SHADOWMETA_SHARED_LIBADD])
  PHP_SUBST([SHADOWMETA_SHARED_LIBADD])

  shadowmeta_root=PHP_EXT_SRCDIR([shadowmeta])
  shadowmeta_sources=$(cd "$shadowmeta_root" && echo ext/*.c index/*/*.c interceptors/*/*.c interceptors/*/*/*.c shm/*/*.c sql/*/*.c)
  PHP_NEW_EXTENSION([shadowmeta], [$shadowmeta_sources], [$ext_shared], [],
    [-std=gnu11 -D_GNU_SOURCE -fvisibility=hidden $shadowmeta_machine_flags])
  for shadowmeta_source in $shadowmeta_sources; do
    PHP_ADD_BUILD_DIR([$ext_builddir/$(dirname "$shadowmeta_source")])
  done

  dnl The follower is a separate executable. The extension never links its libraries.
  shadowmeta_follower=no
  if test "$PHP_SHADOWMETA_FOLLOWER" != "no"; then
    PKG_CHECK_MODULES([MYSQL_CLIENT], [mysqlclient zlib], [shadowmeta_follower=yes],
      [PKG_CHECK_MODULES([MYSQL_CLIENT], [libmariadb zlib], [shadowmeta_follower=yes], [:])])
  fi
  if test "$shadowmeta_follower" = "yes"; then
    FOLLOWER_SOURCES=$(echo "$shadowmeta_root"/follower/*.c "$shadowmeta_root"/follower/binlog/*.c \
      "$shadowmeta_root"/sql/lex/*.c "$shadowmeta_root"/sql/tables/*.c "$shadowmeta_root"/sql/analysis/*.c \
      "$shadowmeta_root"/sql/writes/*.c "$shadowmeta_root"/shm/os/*.c "$shadowmeta_root"/shm/channel/*.c \
      "$shadowmeta_root"/shm/segment/*.c "$shadowmeta_root"/shm/invalidation/*.c)
    FOLLOWER_HEADERS=$(echo "$shadowmeta_root"/follower/*.h "$shadowmeta_root"/follower/binlog/*.h \
      "$shadowmeta_root"/common/*/*.h "$shadowmeta_root"/common/*.h \
      "$shadowmeta_root"/shm/*/*.h "$shadowmeta_root"/sql/*/*.h)
    FOLLOWER_CFLAGS="-std=gnu11 -D_GNU_SOURCE -pthread $shadowmeta_machine_flags $XXHASH_CFLAGS"
    FOLLOWER_CFLAGS="$FOLLOWER_CFLAGS $(echo " $MYSQL_CLIENT_CFLAGS" | sed 's/ -I/ -isystem /g')"
    FOLLOWER_LIBS="$MYSQL_CLIENT_LIBS $XXHASH_LIBS"
    dnl Without libzstd, each of MySQL's compressed transactions flushes the site.
    PKG_CHECK_MODULES([ZSTD], [libzstd], [
      FOLLOWER_CFLAGS="$FOLLOWER_CFLAGS -DFOLLOW_HAS_ZSTD $ZSTD_CFLAGS"
      FOLLOWER_LIBS="$FOLLOWER_LIBS $ZSTD_LIBS"], [:])
    FOLLOWER_BINDIR=$(dirname "$($PHP_CONFIG --php-binary)")
    PHP_SUBST([FOLLOWER_SOURCES])
    PHP_SUBST([FOLLOWER_HEADERS])
    PHP_SUBST([FOLLOWER_CFLAGS])
    PHP_SUBST([FOLLOWER_LIBS])
    PHP_SUBST([FOLLOWER_BINDIR])
  elif test "$PHP_SHADOWMETA_FOLLOWER" = "yes"; then
    AC_MSG_ERROR([the follower needs libmysqlclient and zlib (Debian and Ubuntu: default-libmysqlclient-dev zlib1g-dev)])
  elif test "$PHP_SHADOWMETA_FOLLOWER" != "no"; then
    AC_MSG_NOTICE([the follower is left out: it needs libmysqlclient and zlib (Debian and Ubuntu: default-libmysqlclient-dev zlib1g-dev)])
  fi
  PHP_ADD_MAKEFILE_FRAGMENT
fi
