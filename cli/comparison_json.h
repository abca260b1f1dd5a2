/* The JSON form of a comparison. docs/comparing.md lists the keys. */
#ifndef MX_CLI_COMPARISON_JSON_H
#define MX_CLI_COMPARISON_JSON_H

#include "cli/comparison.h"

#include <jansson.h>

/* Enough to give a metric back as the program printed it. */
enum { COMPARISON_DIGITS = 15 };

json_t *comparison_to_json(const struct comparison *comparison);
void print_comparison_json(FILE *out, const struct comparison *comparison);

#endif
