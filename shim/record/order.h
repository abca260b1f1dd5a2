/* With MX_LOCK_ORDER=1, writes down which locks a thread holds when it asks for another. Only a
 * call that would wait for ever is told of here: a trylock or a timed lock cannot close a cycle. */
#ifndef MX_SHIM_RECORD_ORDER_H
#define MX_SHIM_RECORD_ORDER_H

#include "shim/record/record.h"

enum mx_order_flags {
    /* MX_REC_BEHIND_WRITERS, or: */
    MX_ORDER_RELOCK = 1 << 8, /* a condvar wait, which gives up the lock before it asks for it */
};

/* Once for each image. */
bool mx_order_start(void);

static inline bool mx_holds_something(void) {
    return mx_me.record->hold_count || mx_me.state->far_holds;
}

/* Before the lock is tried. The thread is enrolled and busy, and `wanted` has no instance yet. */
void mx_order_asking_from(struct mx_rec_edge_end wanted, uint32_t flags);

/* The same at any time. It does nothing unless lock order is being recorded. */
void mx_order_asking(const struct mx_lock_call *call, uint32_t flags);

/* A semaphore's group has just been marked MX_REC_SIGNALLED, so it may let several threads in. */
void mx_order_gate_opened(void);

/* The lock at this address, if there was one, is no more. These too may always be called. */
void mx_order_forget(uint64_t address);

/* For a lock whose `tag` was just read as `untagged`, before it is tagged. Of threads that race to
 * its first use, a late one must not forget the lock that an early one is using by now. */
void mx_order_forget_earlier(uint64_t address, const uint32_t *tag, uint32_t untagged);

#endif
