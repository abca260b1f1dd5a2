/* The lock-order cycles that runs have shown, each to be turned into a deadlock by a later run. */
#ifndef MX_CLI_SHAKE_CYCLES_H
#define MX_CLI_SHAKE_CYCLES_H

#include "cli/model.h"

#include <glib.h>

/* An empty list of them. Free with g_array_unref. */
GArray *cycles_new(void);

/* `run_ns` is how long that run took, and so the furthest apart that its threads came. */
void cycles_learn(GArray *cycles, const struct report *report, uint64_t run_ns);

/* What is to follow the seed of this run in MX_SHAKE: nothing, or a meeting. Free with g_free. */
char *cycles_next(GArray *cycles, unsigned run);

#endif
