/* From a recording's counters to a report: names, measures, verdicts and cures. */
#ifndef MX_CLI_ANALYSIS_ANALYSE_H
#define MX_CLI_ANALYSIS_ANALYSE_H

#include "cli/model.h"
#include "cli/read/recording.h"

/* A few scheduler time slices, and most of a frame at 60 Hz. */
enum { DEFAULT_LONG_WAIT_NS = 10000000 };

struct analysis_options {
    uint64_t long_wait_ns;    /* shorter waits are never blamed on unfairness or on a holder */
    bool every_long_wait;     /* gets a verdict, however little harm it did */
    const GPtrArray *ignored; /* names and IDs of locks; may be NULL */
    bool inspected;           /* the images are of a few looks from outside, and have no counts */
    bool keeps_doubtful;      /* a cycle that a first signal may end is a deadlock, and marked so */
    bool look_up_names;
    /* Where else to look. An image that is `alive` is also looked up under its process's root. */
    const char *sysroot; /* may be NULL */
    bool debuginfod;
};

/* The report does not refer to the recording. */
struct report *analyse(const struct recording *recording, struct analysis_options options);

#endif
