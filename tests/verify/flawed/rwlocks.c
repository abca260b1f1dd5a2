/* Reader-writer algorithms with one bug each, over the real queue. */
#include "algos/rw/queue.h"

static void admit_leading_readers(struct mx_rw *lock, struct mx_rw_batch *batch) {
    while (mx_rw_reader_leads(lock)) mx_rw_admit(lock, MX_READ, batch);
}

static void admit_in_order(struct mx_rw *lock, struct mx_rw_batch *batch) {
    admit_leading_readers(lock, batch);
    if (!batch->first) mx_rw_admit(lock, MX_WRITE, batch);
}

static void admit_both_kinds(struct mx_rw *lock, struct mx_rw_batch *batch) {
    admit_leading_readers(lock, batch);
    if (mx_rw_first(lock, MX_WRITE)) mx_rw_admit(lock, MX_WRITE, batch);
}

static void admit_one(struct mx_rw *lock, struct mx_rw_batch *batch) {
    mx_rw_admit(lock, mx_rw_reader_leads(lock) ? MX_READ : MX_WRITE, batch);
}

static void admit_nobody(struct mx_rw *lock, struct mx_rw_batch *batch) { (void)lock, (void)batch; }

const struct mx_rw_algo mx_algo_writer_among_readers = {admit_both_kinds, admit_leading_readers,
                                                        false};
const struct mx_rw_algo mx_algo_one_reader_at_a_time = {admit_one, admit_leading_readers, false};
const struct mx_rw_algo mx_algo_forgotten_readers = {admit_in_order, admit_nobody, false};
