/* The task-fair lock (Mellor-Crummey and Scott, 1991): readers and writers are served in the order
 * of their arrival, and readers with no writer between them share.
 *
 * First come, first served: a thread waits only for those that came before it. The price is less
 * sharing than under phase-fair. If readers and writers arrive by turns, each reader has the lock
 * alone, and waits for every writer ahead of it.
 *
 * queue.h numbers the arrivals and supplies all the atomics, and patience.h the exception to the
 * order. */
#include "algos/rw/queue.h"

static void admit_leading_readers(struct mx_rw *lock, struct mx_rw_batch *batch) {
    while (mx_rw_reader_leads(lock)) mx_rw_admit(lock, MX_READ, batch);
}

static void after_writer(struct mx_rw *lock, struct mx_rw_batch *batch) {
    admit_leading_readers(lock, batch);
    if (!batch->first) mx_rw_admit(lock, MX_WRITE, batch);
}

const struct mx_rw_algo mx_algo_task_fair = {after_writer, admit_leading_readers,
                                             .readers_linger = false};
