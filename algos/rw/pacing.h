/* When threads at a busy rwlock give up their core. It affects speed, and when a reader takes its
 * place in line, but never who may enter.
 *
 * With more threads than cores, a lock that is handed over forms a convoy: each phase waits for
 * threads that are not running, and meanwhile the running ones queue and stop too. Both rules make
 * threads lose their cores while they have no place in line, where nobody waits for them. */
#ifndef MX_ALGOS_RW_PACING_H
#define MX_ALGOS_RW_PACING_H

#include "algos/support/wait.h"

/* Start with {.waiter.deadline = ...} and the rest zero. */
struct mx_lingerer {
    struct mx_waiter waiter;
    uint64_t until_ns;
};

/* Spins or yields once, for a reader that has yet to queue. Soon false. */
bool mx_rw_linger(struct mx_lingerer *lingerer);

/* For a thread that has just handed the lock over. */
void mx_rw_step_aside(void);

#endif
