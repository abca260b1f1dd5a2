/* Keeps some work of the command's to a share of one CPU, and lets it save up for a burst. */
#ifndef MX_CLI_WATCH_ALLOWANCE_H
#define MX_CLI_WATCH_ALLOWANCE_H

#include "shim/format/measure.h"

#include <time.h>

struct allowance {
    unsigned one_in;   /* the share */
    uint64_t burst_ns; /* of CPU time */
    uint64_t paid_ns;  /* the moment by which the share will have paid for the work so far */
};

static inline uint64_t own_cpu_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static inline void allowance_spend(struct allowance *allowance, uint64_t cpu_ns, uint64_t now_ns) {
    if (allowance->paid_ns < now_ns) allowance->paid_ns = now_ns;
    allowance->paid_ns += cpu_ns * allowance->one_in;
}

/* From when on there may be more work. */
static inline uint64_t allowance_resumes_ns(const struct allowance *allowance) {
    return mx_excess(allowance->burst_ns * allowance->one_in, allowance->paid_ns);
}

#endif
