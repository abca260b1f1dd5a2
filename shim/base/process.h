/* Which process and thread this is. shim/entry/lifecycle.c keeps it current. */
#ifndef MX_SHIM_BASE_PROCESS_H
#define MX_SHIM_BASE_PROCESS_H

#include "shim/base/platform.h"

#include "algos/support/atomics.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define mx_likely(condition) __builtin_expect(!!(condition), 1)

enum { MX_GO_BETWEEN_BITS = 6 };

/* A page of its own, which the kernel zeroes in a forked child. */
struct mx_fork_page {
    /* 1 in the first process and higher in each descendant. 0 until the first call. */
    _Alignas(MX_LARGEST_PAGE) _Atomic uint32_t epoch;
    _Atomic uint64_t guard; /* held while the epoch is begun */
    pid_t pid;
    pthread_mutex_t go_betweens[1 << MX_GO_BETWEEN_BITS]; /* see cond_shared.c */
};

/* All zero at first: an IFUNC resolver may lock before initial values have been copied in. */
struct mx_thread {
    uint32_t epoch; /* in which `tid` was read */
    pid_t tid;
};

#pragma GCC visibility push(hidden)
extern struct mx_fork_page mx_fork_page;
extern _Thread_local struct mx_thread mx_self;
#pragma GCC visibility pop

static inline bool mx_has_entered(void) {
    /* Relaxed: a thread can only match after mx_introduce_thread, which synchronises. */
    uint32_t epoch = atomic_load_explicit(&mx_fork_page.epoch, memory_order_relaxed);
    return mx_likely(mx_self.epoch == epoch) && mx_likely(epoch != 0);
}

/* What marks a mutex's or condvar's queue as this process's own. Zero in the first process, so that
 * static initialisers are already right. */
static inline uint32_t mx_stamp(void) { return mx_self.epoch - 1; }

#endif
