/* Stands in front of the real <glib.h>, and holds the command to GLib 2.68, which RHEL 9 has. */
#ifndef MX_CLI_COMPAT_GLIB_H
#define MX_CLI_COMPAT_GLIB_H

/* GLib then warns about whatever it has marked as newer, and `make lint` fails on a warning. */
#define GLIB_VERSION_MIN_REQUIRED GLIB_VERSION_2_68
#define GLIB_VERSION_MAX_ALLOWED GLIB_VERSION_2_68
#include_next <glib.h>

/* These are newer too, but GLib has not marked them. The list comes from comparing the headers of
 * 2.68 and 2.74, and leaves out only the names of Unicode scripts and of the main loop's flags. */
#undef g_alloca0
#undef g_newa0
#undef G_ALWAYS_INLINE
#undef G_NO_INLINE
#pragma GCC poison g_alloca0 g_newa0 G_ALWAYS_INLINE G_NO_INLINE GEqualFuncFull GSourceOnceFunc
#pragma GCC poison G_SPAWN_CHILD_INHERITS_STDOUT G_SPAWN_CHILD_INHERITS_STDERR
#pragma GCC poison G_SPAWN_STDIN_FROM_DEV_NULL

#endif
