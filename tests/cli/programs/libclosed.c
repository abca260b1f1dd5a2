/* A preload that refuses to open the files in /proc that match the pattern in CLOSED_FILES. */
#undef _FORTIFY_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdarg.h>
#include <stdlib.h>

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    const char *pattern = getenv("CLOSED_FILES");
    if (!pattern || fnmatch(pattern, path, 0) != 0) return openat(AT_FDCWD, path, flags, mode);
    errno = EACCES;
    return -1;
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));
