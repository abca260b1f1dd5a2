#ifndef MX_CLI_TERMINAL_INSPECTION_H
#define MX_CLI_TERMINAL_INSPECTION_H

#include "cli/inspect/inspection.h"

#include <stdio.h>

/* Unless `all` is set, long lists and stacks are cut short. */
void print_inspection(FILE *out, const struct inspection *inspection, bool all);

#endif
