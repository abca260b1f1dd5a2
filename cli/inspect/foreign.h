/* Recognises a process whose locks are laid out by another C library than glibc. */
#ifndef MX_CLI_INSPECT_FOREIGN_H
#define MX_CLI_INSPECT_FOREIGN_H

#include "cli/live/space.h"

/* Words such as "a program built for musl, ...", or NULL if it is not known to be one, as with a
 * static program that is stripped. Free with g_free. */
char *describe_foreign_program(struct space *space);

#endif
