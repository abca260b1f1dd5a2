/* The JSON form of a report. docs/debugging.md lists the keys. */
#ifndef MX_CLI_JSON_H
#define MX_CLI_JSON_H

#include "cli/model.h"

#include <jansson.h>
#include <stdio.h>

/* Everything but the events of a trace. */
json_t *report_to_json(const struct report *report);

/* Jansson's integers are signed, so a count beyond their range becomes the largest. */
json_t *count_to_json(uint64_t count);

/* Writes `value`, indented, and releases it. */
void print_json(FILE *out, json_t *value);

#endif
