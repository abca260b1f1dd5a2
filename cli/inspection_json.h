/* The JSON form of an inspection. docs/inspect.md lists the keys. */
#ifndef MX_CLI_INSPECTION_JSON_H
#define MX_CLI_INSPECTION_JSON_H

#include "cli/inspect/inspection.h"

#include <stdio.h>

void print_inspection_json(FILE *out, const struct inspection *inspection);

#endif
