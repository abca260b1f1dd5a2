/* Tells glibc's programs from those of another C library, whose locks mxshim does not know. */
#ifndef MX_CLI_LIBC_H
#define MX_CLI_LIBC_H

/* The C library, such as "musl", to which the loader at this path belongs. NULL for glibc's loader,
 * and for one that is not known. */
const char *foreign_libc_of(const char *loader);

#endif
