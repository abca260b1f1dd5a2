/* What `mxshim compare` measured. Strings are valid, printable UTF-8; times are nanoseconds. */
#ifndef MX_CLI_COMPARISON_H
#define MX_CLI_COMPARISON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum quantity {
    QUANTITY_WALL_NS, /* these three come from a run that is not recorded */
    QUANTITY_CPU_NS,
    QUANTITY_METRIC,
    QUANTITY_MAX_WAIT_NS, /* and these from a recorded one, over all mutexes and threads */
    QUANTITY_MAX_PASSED,
    QUANTITY_COUNT,
};

/* A recorded run and a timed one. It ended as the timed one did, unless only the other failed. */
struct trial {
    double values[QUANTITY_COUNT]; /* the metric is NAN if there is none */
    int status;                    /* as a shell gives it: 128 + N for signal N */
    bool timed_out;
};

/* How a quantity compares with that of the first contender. */
enum difference {
    DIFFERENCE_BASELINE,
    DIFFERENCE_UNKNOWN, /* too few runs, or some failed or gave no value */
    DIFFERENCE_NOISE,
    DIFFERENCE_LOWER,
    DIFFERENCE_HIGHER,
};

/* One quantity over a contender's trials. What cannot be known is NAN. */
struct summary {
    double min, median, max;
    double ratio; /* of the median to the first contender's */
    enum difference difference;
};

struct contender {
    const char *algo; /* a value of MX_ALGO */
    struct trial *trials;
    size_t trial_count; /* at least 1 */
    struct summary summaries[QUANTITY_COUNT];
    size_t failures;     /* trials that timed out or did not exit with 0 */
    const char *outcome; /* "0", or such as "timed out (2 of 5)" */
};

struct comparison {
    struct arena *arena;
    const char *command;
    const char *metric;           /* the pattern, or NULL */
    struct contender *contenders; /* in the order asked for */
    size_t contender_count;
    const char **notes; /* sentences */
    size_t note_count;
};

/* As in the JSON: "baseline", "unknown", "noise", "lower" or "higher". */
const char *difference_name(enum difference difference);

/* Fills in everything that follows from the trials. */
void comparison_summarise(struct comparison *comparison);

#endif
