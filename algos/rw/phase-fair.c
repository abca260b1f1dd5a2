/* The phase-fair lock (Brandenburg and Anderson, 2009): read phases and write phases alternate.
 *
 *   1. Writers go in the order of their arrival, one to a phase.
 *   2. When a read phase begins, every waiting reader enters.
 *   3. While a writer waits, no more readers join the read phase.
 *
 * So a reader waits for at most one read phase and one write phase, however many writers there are,
 * and a writer behind w others for at most w + 1 phases of each kind. The published locks count
 * their waiters and spin. This one keeps them in lines, so that they can sleep and give up.
 *
 * queue.h supplies rules 1 and 3 and all the atomics, and patience.h the exception to rule 3. */
#include "algos/rw/queue.h"

static void after_writer(struct mx_rw *lock, struct mx_rw_batch *batch) {
    while (mx_rw_first(lock, MX_READ)) mx_rw_admit(lock, MX_READ, batch);
    if (!batch->first) mx_rw_admit(lock, MX_WRITE, batch);
}

/* Readers that only the departed writer kept out would have entered, had it never come. */
static void after_withdrawal(struct mx_rw *lock, struct mx_rw_batch *batch) {
    while (mx_rw_reader_leads(lock)) mx_rw_admit(lock, MX_READ, batch);
}

const struct mx_rw_algo mx_algo_phase_fair = {after_writer, after_withdrawal,
                                              .readers_linger = true};
