/* A wait in progress. It is published in the thread's record, so that a reader can measure it even
 * if it never ends. */
#ifndef MX_SHIM_RECORD_WAITS_H
#define MX_SHIM_RECORD_WAITS_H

#include "shim/record/record.h"

struct mx_open_wait {
    const struct mx_lock_call *call;
    struct mx_rec_request request;
    struct mx_rec_request interrupted; /* the thread's other wait, if this is a signal handler's */
    struct mx_rec_request *published;  /* NULL if it is not */
    struct mx_rec_turnstile *turnstile;
    uint64_t trace_position;
    uint32_t epoch;
    bool is_unlisted; /* so it is counted in the header */
    /* Optional, and set by the caller: records the measured wait, in place of mx_record_waited. */
    void (*record)(const struct mx_open_wait *open, struct mx_rec_wait *wait);
};

/* After a first try has failed. `owner_tid` is 0 if unknown; `flags` are mx_rec_wait_flags,
 * and MX_REC_UNEXPLAINED does without a turnstile. */
void mx_wait_begin(struct mx_open_wait *open, const struct mx_lock_call *call, uint32_t owner_tid,
                   uint32_t mode, uint32_t flags);

/* `owner_tid` is the holder that a wait which did not get the lock leaves behind, or 0. */
void mx_wait_end(struct mx_open_wait *open, enum mx_rec_outcome outcome, uint32_t owner_tid);

/* For a call that has just got the lock, after a wait that nobody was told of. */
void mx_wait_in_hindsight(const struct mx_lock_call *call, uint64_t began_ns, uint32_t passes);

/* On a hot lock, a wait that is not its thread's longest is counted only after the unlock, so that
 * the critical section stays as short as it was. This is for then. */
void mx_settle_owed_wait(void);

static inline void mx_after_unlock(void) {
    mx_set_calling(0);
    if (!mx_likely(!mx_me.owes_wait)) mx_settle_owed_wait();
}

/* The call was refused at once, so it was no wait. */
void mx_wait_discard(struct mx_open_wait *open);

/* Completes what measure.h has filled in. */
void mx_wait_sign(struct mx_rec_wait *wait, enum mx_rec_outcome outcome);

/* False in the child if a signal handler has forked since that epoch: the wait is the parent's. */
static inline bool mx_is_same_process(uint32_t epoch) {
    return epoch == mx_load(&mx_fork_page.epoch, relaxed);
}

#endif
