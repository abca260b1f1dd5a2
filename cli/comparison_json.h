/* The JSON form of a comparison. docs/comparing.md lists the keys. */
#ifndef MX_CLI_COMPARISON_JSON_H
#define MX_CLI_COMPARISON_JSON_H

#include "cli/comparison.h"

#include <jansson.h>

json_t *comparison_to_json(const struct comparison *comparison);

#endif
