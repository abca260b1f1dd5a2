/* The decision behind --fail-if-wait-over. */
#ifndef MX_CLI_ANALYSIS_GATE_H
#define MX_CLI_ANALYSIS_GATE_H

#include "cli/model.h"

/* Returns the exit status: STATUS_FAILED if a deadlock or a wait over the limit is known, else
 * STATUS_TROUBLE if one may have gone unseen, else 0. Unless it is 0, it says why on stderr. */
int gate_status(const struct report *report, uint64_t limit_ns);

#endif
