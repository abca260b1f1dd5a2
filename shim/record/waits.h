/* A wait in progress. It is published in the thread's record, so that a reader can measure it even
 * if it never ends. */
#ifndef MX_SHIM_RECORD_WAITS_H
#define MX_SHIM_RECORD_WAITS_H

#include "shim/record/record.h"

struct mx_open_wait {
    const struct mx_lock_call *call;
    struct mx_rec_request request;
    struct mx_rec_request interrupted; /* the thread's other wait, if this is a signal handler's */
    struct mx_rec_request *published;  /* NULL if the thread has no record */
    struct mx_rec_turnstile *turnstile;
    uint64_t trace_position;
    uint32_t epoch;
};

/* After a first try has failed. `owner_tid` is 0 if unknown; `flags` are mx_rec_wait_flags. */
void mx_wait_begin(struct mx_open_wait *open, const struct mx_lock_call *call, uint32_t owner_tid,
                   uint32_t flags);

/* `owner_tid` is the holder that a wait which did not get the lock leaves behind, or 0. */
void mx_wait_end(struct mx_open_wait *open, enum mx_rec_outcome outcome, uint32_t owner_tid);

/* The call was refused at once, so it was no wait. */
void mx_wait_discard(struct mx_open_wait *open);

/* Completes what measure.h has filled in. */
void mx_wait_sign(struct mx_rec_wait *wait, enum mx_rec_outcome outcome);

/* False in the child if a signal handler has forked since that epoch: the wait is the parent's. */
static inline bool mx_is_same_process(uint32_t epoch) {
    return epoch == mx_load(&mx_fork_page.epoch, relaxed);
}

#endif
