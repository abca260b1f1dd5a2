/* The lowest bit of a word, held for a few instructions while a list of waiters is edited. A guard
 * never covers a critical section, and belongs to one lock or condvar alone. */
#ifndef MX_ALGOS_SUPPORT_GUARD_H
#define MX_ALGOS_SUPPORT_GUARD_H

#include "algos/support/wait.h"

#define MX_GUARD UINT64_C(1)

static inline bool mx_guard_try(_Atomic uint64_t *word) {
    return !(mx_fetch_or(word, MX_GUARD, seq_cst) & MX_GUARD);
}

static inline void mx_guard_take(_Atomic uint64_t *word) {
    struct mx_waiter waiter = {0};
    while (!mx_guard_try(word)) mx_wait(&waiter, mx_channel_at(word), MX_NEXT);
}

/* For a caller that has cleared the bit itself, as part of a larger write. */
static inline void mx_guard_dropped(const _Atomic uint64_t *word) { mx_wake(mx_channel_at(word)); }

static inline void mx_guard_drop(_Atomic uint64_t *word) {
    mx_fetch_and(word, ~MX_GUARD, seq_cst);
    mx_guard_dropped(word);
}

#endif
