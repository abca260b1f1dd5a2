/* Finds out, before a long run, whether the library will be able to record it. */
#ifndef MX_CLI_LAUNCH_PROBE_H
#define MX_CLI_LAUNCH_PROBE_H

#include <stdbool.h>

/* Has the library record a short process beside `path`. Exits with its reason if it cannot, as on a
 * full disk or under `ulimit -f`. */
void probe_recording(const char *path, const char *preload, bool trace);

/* If so, a program that is larger than the probe may still have no room for its recording. */
bool probe_memory_is_limited(void);

#endif
