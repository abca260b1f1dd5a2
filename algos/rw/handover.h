/* What the waiters in waiting.c share with those who hand them the lock. */
#ifndef MX_ALGOS_RW_HANDOVER_H
#define MX_ALGOS_RW_HANDOVER_H

#include "algos/rw/queue.h"

/* A node's state. It becomes ADMITTED under the guard. Whoever admitted it then stores one of the
 * last two, and until then the node must stay. */
enum { WAITING, ADMITTED, GRANTED, GRANTED_OUT_OF_TURN };

static inline uint64_t queued_since(uint32_t since) {
    return MX_QUEUED | (uint64_t)since << MX_SINCE_SHIFT;
}

static inline bool has_waiters(struct mx_rw *lock) {
    return mx_rw_first(lock, MX_WRITE) || mx_rw_first(lock, MX_READ);
}

/* For a thread that has just dropped the guard. The lock may be gone, and so may each node once it
 * is granted. */
void mx_rw_grant(const struct mx_rw *lock, const struct mx_rw_batch *batch);

#endif
