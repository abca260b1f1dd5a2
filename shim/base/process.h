/* Which process and thread this is. shim/entry/lifecycle.c keeps it current. */
#ifndef MX_SHIM_BASE_PROCESS_H
#define MX_SHIM_BASE_PROCESS_H

#include "shim/base/platform.h"

#include "algos/support/atomics.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define mx_likely(condition) __builtin_expect(!!(condition), 1)

enum { MX_PROXY_BITS = 6 };

/* A page of its own, which is zeroed in a forked child. */
struct mx_fork_page {
    /* 1 in the first process and higher in each descendant. 0 until the first call. */
    _Alignas(MX_LARGEST_PAGE) _Atomic uint32_t epoch;
    /* One more than `epoch`, so that zeroes never match. It stays 0 where the kernel does not wipe
     * the page, and then each call has to check for a fork. */
    _Atomic uint32_t trusted_epoch;
    _Atomic uint64_t guard; /* held during start-up, and while a child's recording is begun */
    pid_t pid;              /* set only while observing */
    pthread_mutex_t proxies[1 << MX_PROXY_BITS]; /* the mutexes lent to glibc's condvars */
};

/* All zero at first: an IFUNC resolver may lock before initial values have been copied in. */
struct mx_thread {
    uint32_t epoch; /* in which `tid` was read */
    pid_t tid;
    uint32_t stamp;               /* mx_run_stamp + epoch, kept ready for the fast path */
    const uint32_t *cancel_flags; /* glibc's, or else a constant with every flag set */
};

#pragma GCC visibility push(hidden)
extern struct mx_fork_page mx_fork_page;
extern _Thread_local struct mx_thread mx_self;
/* A run is a program from one exec on, with its forked children. This number is drawn at random for
 * each, because a lock in a file outlives the run that wrote to it. */
extern uint32_t mx_run_stamp;
#pragma GCC visibility pop

/* The id that glibc would record as a mutex's owner, or 0 if the thread has ended. It is encoded in
 * the thread's CPU clock, so reading it takes no system call. */
static inline pid_t mx_tid_of(pthread_t thread) {
    clockid_t clock;
    return pthread_getcpuclockid(thread, &clock) == 0 ? ~(clock >> 3) : 0;
}

/* Whether mx_self is known to be current. If not, mx_enter makes it so. */
static inline bool mx_has_entered(void) {
    /* Relaxed: a thread can only match after mx_introduce_thread, which synchronises. */
    return mx_likely(mx_self.epoch + 1 == mx_load(&mx_fork_page.trusted_epoch, relaxed));
}

/* What marks the state in a lock or condvar as this process's own. A new lock has no stamp yet. */
static inline uint32_t mx_stamp(void) { return mx_self.stamp; }

/* True of mx_run_stamp itself, and of the stamps of this process and its ancestors in the run. */
static inline bool mx_is_of_this_run(uint32_t stamp) {
    return stamp - mx_run_stamp <= mx_self.epoch;
}

#endif
