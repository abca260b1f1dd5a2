/* Who runs while a thread waits for its CPU. */
#ifndef MX_CLI_WATCH_RIVALS_H
#define MX_CLI_WATCH_RIVALS_H

#include "cli/watch/sample.h"

#include <glib.h>

/* Samples of the other threads that want that CPU now. This reads a file for each thread of the
 * machine, the holder's own process first, and gives up after some thousands. */
GArray *rivals_of(const struct thread_sample *holder);

/* The one that has run most since, with `*ran_ns` set to how much. NULL if none has. */
const struct thread_sample *busiest_rival(const GArray *rivals, uint64_t *ran_ns);

#endif
