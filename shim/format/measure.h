/* Works out a wait from how it began and from its lock's turnstile. The library does this when a
 * wait ends, and a reader for one that has not. These touch nothing but their arguments, and put up
 * with any contents. */
#ifndef MX_SHIM_FORMAT_MEASURE_H
#define MX_SHIM_FORMAT_MEASURE_H

#include "shim/format/records.h"

#include <stdbool.h>

/* The moment up to which to measure, and the other thread that has the lock then, if any. */
struct mx_rec_moment {
    uint64_t now_ns;
    uint32_t holder_tid, holder_stack;
    /* For a hot lock, whose turnstile may be behind the moment or ahead of it: its turns, and for
     * how long it has been held since `timed_ns`. Else 0. */
    uint64_t turns, untimed_ns;
};

/* How far `to` lies beyond `from`, or 0. */
static inline uint64_t mx_excess(uint64_t from, uint64_t to) { return to > from ? to - from : 0; }

static inline uint64_t mx_wait_ns(const struct mx_rec_wait *wait) {
    return mx_excess(wait->began_ns, wait->ended_ns);
}

/* Fills in all of `wait` but its `tid` and `outcome`. `turnstile` may be NULL. */
void mx_measure_wait(const struct mx_rec_request *request, const struct mx_rec_turnstile *turnstile,
                     struct mx_rec_moment moment, struct mx_rec_wait *wait);

/* The same for a condvar sleeper that was signalled or timed out. False if the mutex has not kept
 * it waiting: it is still asleep, or has only been slow to wake. */
bool mx_measure_relock(const struct mx_rec_sleep *sleep, const struct mx_rec_turnstile *turnstile,
                       struct mx_rec_moment moment, struct mx_rec_wait *wait);

/* Adds to a thread's entry in a list of passers. If the list is full, the least gives way. */
void mx_passers_add(struct mx_rec_passer *list, unsigned size, struct mx_rec_passer passer);

#endif
