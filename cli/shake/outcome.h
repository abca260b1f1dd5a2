/* What `mxshim shake` found, and the two ways to print it. */
#ifndef MX_CLI_SHAKE_OUTCOME_H
#define MX_CLI_SHAKE_OUTCOME_H

#include "cli/shake/narrow.h"

#include <stdio.h>

enum shake_result { SHAKE_PASSED, SHAKE_FAILED, SHAKE_FAILED_UNSHAKEN, SHAKE_NOT_SHAKEN };

struct shake_outcome {
    enum shake_result result;
    const char *command;
    uint64_t first_seed;
    unsigned runs; /* shaken ones, up to and with the failure */
    uint64_t pauses;
    size_t unproved_cycles; /* in the order of locks, which no run turned into a deadlock */
    const char *unreached;  /* a sentence on programs that ran without the shim, or NULL */

    /* NULL unless a run failed. */
    const struct attempt *failure;
    const struct report *report;

    /* Only if a shaken one did. */
    uint64_t seed;
    const char *repeat_command;
    const char *least_command; /* NULL unless the pauses were narrowed down */
    struct narrowing narrowing;
    const struct delay *delays; /* those of `narrowing.least`, or else all of the failure's */
    size_t delay_count;
};

void print_shake(FILE *out, const struct shake_outcome *outcome, bool all);
void print_shake_json(FILE *out, const struct shake_outcome *outcome);

#endif
