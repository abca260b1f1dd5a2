/* Fetching by build id from the servers in DEBUGINFOD_URLS. libdw does it, and nothing else here
 * calls a function of libdw's that would. */
#ifndef MX_CLI_SYMBOLS_DEBUGINFOD_H
#define MX_CLI_SYMBOLS_DEBUGINFOD_H

#include <stddef.h>

/* What the user must set or install first, or NULL. */
const char *debuginfod_obstacle(void);

/* Returns the open debug file, or a negative errno. */
int debuginfod_fetch(const unsigned char *build_id, size_t size);

#endif
