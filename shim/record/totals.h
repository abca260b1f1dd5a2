/* Adds finished waits to the totals by use and by call site. */
#ifndef MX_SHIM_RECORD_TOTALS_H
#define MX_SHIM_RECORD_TOTALS_H

#include "shim/record/base.h"

/* Once for each file. */
bool mx_totals_start(void);

static inline uint64_t mx_wait_ns(const struct mx_rec_wait *wait) {
    return wait->latest_ns - wait->began_ns;
}

/* Adds to a thread's entry in a list of passers. If the list is full, the least gives way. */
void mx_totals_add_passer(struct mx_rec_passer *list, unsigned size, struct mx_rec_passer passer);

void mx_totals_add_wait(struct mx_rec_use *use, const struct mx_rec_wait *wait);

/* Adds everything in `from` to `into`, and gives back what `from` refers to. */
void mx_use_absorb(struct mx_rec_use *into, struct mx_rec_use *from);

#endif
