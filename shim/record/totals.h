/* A thread's totals: by group (uses and their details), and by call site. */
#ifndef MX_SHIM_RECORD_TOTALS_H
#define MX_SHIM_RECORD_TOTALS_H

#include "shim/record/threads.h"

/* Tells a thread's uses apart. Never 0. */
static inline uint32_t mx_use_key(uint32_t group, uint32_t mode) { return group << 2 | mode; }

/* These are for a thread that is enrolled and busy. The first two give NULL if there is no room. */
struct mx_rec_use *mx_own_use(uint32_t group, uint32_t mode);
struct mx_rec_site *mx_own_site(uint32_t group, uint32_t stack);
/* Optional: makes the records for a wait that is about to begin. */
void mx_totals_expect_wait(uint32_t group, uint32_t mode, uint32_t stack);
void mx_totals_add_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait);

/* For a wait that ended before the thread could sleep, and so has no site, passers or blame. False,
 * and nothing is added, if it was not as brief as that suggests or is the thread's longest. */
bool mx_totals_add_collision(struct mx_rec_use *use, uint64_t ns, uint32_t passes);

/* For a wait that was added before, when it had that length and those passes. */
void mx_totals_lengthen_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait,
                             uint64_t earlier_ns, uint64_t earlier_passes);

/* Moves all the totals of a thread that is gone to MX_REC_FOLDED_THREAD. One thread at a time. */
void mx_totals_fold(uint32_t thread);

#endif
