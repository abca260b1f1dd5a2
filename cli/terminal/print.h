/* Reports and comparisons as text. */
#ifndef MX_CLI_TERMINAL_PRINT_H
#define MX_CLI_TERMINAL_PRINT_H

#include "cli/comparison.h"
#include "cli/model.h"

#include <stdio.h>

/* Unless `all` is set, quiet mutexes and the tails of long lists are only counted. */
void print_report(FILE *out, const struct report *report, bool all);
void print_comparison(FILE *out, const struct comparison *comparison);

/* The start of a report: its cycles and its findings. Returns how many findings were shown. */
size_t print_findings(FILE *out, const struct report *report, bool all);

/* Shows about `limit` frames: the first after `lead`, and each other after `next_lead`. */
void print_frames(FILE *out, const char *lead, const char *next_lead, const struct stack *stack,
                  size_t limit);

/* The tables of one mutex. */
void print_details(FILE *out, const struct mutex *mutex, bool all);
void print_stack(FILE *out, const char *lead, const struct stack *stack, bool all);
void print_order_stacks(FILE *out, const struct lock_order *order, const struct mutex *mutex,
                        bool all);

#endif
