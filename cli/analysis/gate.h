/* The decision behind --fail-if-wait-over. */
#ifndef MX_CLI_ANALYSIS_GATE_H
#define MX_CLI_ANALYSIS_GATE_H

#include "cli/model.h"

/* Returns the command's exit status. Unless that is 0, it says why on stderr. */
int gate_status(const struct report *report, uint64_t limit_ns);

#endif
