/* Writer preference (the second problem of Courtois, Heymans and Parnas, 1971): no reader enters
 * while a writer holds the lock or waits for it.
 *
 * Writers go in the order of their arrival, and a writer waits only for the readers that were
 * inside and the writers ahead of it. In the published lock a stream of writers starves readers,
 * which would hang a program whose writers work until a reader is done. So here the waiting readers
 * escape between two writers, once a patience has gone by with no new read phase.
 *
 * queue.h supplies all the atomics, and patience.h the escape during a read phase. */
#include "algos/rw/patience.h"
#include "algos/rw/queue.h"

static void admit_all_readers(struct mx_rw *lock, struct mx_rw_batch *batch) {
    while (mx_rw_first(lock, MX_READ)) mx_rw_admit(lock, MX_READ, batch);
}

static bool readers_are_overdue(struct mx_rw *lock) {
    /* Relaxed: `since` changes only under the guard. */
    return mx_rw_first(lock, MX_READ) &&
           mx_patience_has_run_out(mx_rw_since(mx_load(&lock->word, relaxed)));
}

static void after_writer(struct mx_rw *lock, struct mx_rw_batch *batch) {
    bool writer_waits = mx_rw_first(lock, MX_WRITE);
    batch->escapes = writer_waits && readers_are_overdue(lock);
    if (writer_waits && !batch->escapes)
        mx_rw_admit(lock, MX_WRITE, batch);
    else
        admit_all_readers(lock, batch);
}

static void after_withdrawal(struct mx_rw *lock, struct mx_rw_batch *batch) {
    if (!mx_rw_first(lock, MX_WRITE)) admit_all_readers(lock, batch);
}

const struct mx_rw_algo mx_algo_prefer_writer = {after_writer, after_withdrawal,
                                                 .readers_linger = true};
