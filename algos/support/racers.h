/* Waiting for a chance that only one thread can take. mx_wake would wake every sleeper at each
 * unlock, and all but one would go back to sleep. Here a release wakes one, as in glibc.
 *
 *     while (the way is closed)                            open the way;
 *         if (!mx_wait_to_race(&waiter, &racers))          mx_wake_a_racer(&racers);
 *             return timed out;
 *
 * A thread that finds the way open must go on to see that it is closed, by itself or another. The
 * next opening then wakes the next sleeper. As for mx_wait, every access is seq_cst. */
#ifndef MX_ALGOS_SUPPORT_RACERS_H
#define MX_ALGOS_SUPPORT_RACERS_H

#include "algos/support/wait.h"

/* A futex word: true if the next opening must wake someone. Whoever sets it looks again. */
typedef _Atomic uint32_t mx_racers;

/* False once the deadline has passed. */
bool mx_wait_to_race(struct mx_waiter *waiter, mx_racers *racers);

static inline void mx_wake_a_racer(mx_racers *racers) {
    if (mx_load(racers, seq_cst) && mx_exchange(racers, false, seq_cst)) mx_futex_wake(racers, 1);
}

#endif
