/* Finds out how reliable a failure is, and which pauses it needs, by running the program again. */
#ifndef MX_CLI_SHAKE_NARROW_H
#define MX_CLI_SHAKE_NARROW_H

#include "cli/shake/attempt.h"

struct rate {
    unsigned failures, runs;
};

struct narrowing {
    struct rate repeats; /* of the failing run as it was */
    bool needs_no_pause; /* it also failed with every pause left out */
    /* The failure with the fewest pauses, or NULL if it never came back with fewer. */
    struct attempt *least;
    struct rate least_repeats;
    bool is_finished; /* rather than out of time */
};

/* Starts no run after `allowed_ns`, but for one repeat. */
struct narrowing narrow(struct shaker *shaker, const struct attempt *failure, uint64_t timeout_ns,
                        uint64_t allowed_ns);

#endif
