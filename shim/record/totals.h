/* A thread's totals: by group (uses and their details), and by call site. */
#ifndef MX_SHIM_RECORD_TOTALS_H
#define MX_SHIM_RECORD_TOTALS_H

#include "shim/record/threads.h"

/* Tells a thread's uses apart. Never 0. */
static inline uint32_t mx_use_key(uint32_t group, uint32_t mode) { return group << 1 | mode; }

/* These are for a thread that is enrolled and busy. The first gives NULL if there is no room. */
struct mx_rec_use *mx_own_use(uint32_t group, uint32_t mode);
void mx_totals_add_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait);

/* Moves all the totals of a thread that is gone to MX_REC_FOLDED_THREAD. One thread at a time. */
void mx_totals_fold(uint32_t thread);

#endif
