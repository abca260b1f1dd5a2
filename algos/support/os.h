/* All that the algorithms ask of the kernel and the processor.
 *
 * System calls are made directly. libc's wrappers would set errno, act on cancellation, or be
 * replaced by another preload that takes a mutex of its own. */
#ifndef MX_ALGOS_SUPPORT_OS_H
#define MX_ALGOS_SUPPORT_OS_H

#include "algos/support/atomics.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/single_threaded.h>
#include <time.h>

struct mx_deadline {
    clockid_t clock; /* CLOCK_REALTIME or CLOCK_MONOTONIC */
    const struct timespec *at;
    /* Optional. Polled during the wait: once true, the deadline has passed. `at` may then be NULL.
     */
    bool (*cut_short)(void);
};

/* Returns the kernel's result: a negative errno on failure. */
long mx_syscall(long number, long a, long b, long c, long d, long e, long f);

/* A system call until start-up points it at libc's faster version. */
extern int (*mx_clock_gettime)(clockid_t, struct timespec *);

uint64_t mx_now_ns(void); /* CLOCK_MONOTONIC */
bool mx_has_passed(const struct mx_deadline *deadline);

/* Sleeps while *word == value; may return early. False means that the deadline, if any, passed. */
bool mx_futex_wait(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline);
/* The same, but returns early after `ms` milliseconds. */
bool mx_futex_wait_at_most(_Atomic uint32_t *word, uint32_t value,
                           const struct mx_deadline *deadline, uint32_t ms);
/* The same, in microseconds. */
bool mx_futex_nap(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline,
                  uint32_t us);
/* Never reads *word, which may be gone. */
void mx_futex_wake(_Atomic uint32_t *word, int count);

void mx_yield(void);
void mx_busy_wait_ns(uint64_t ns);

/* Zeroed private memory, or NULL. */
void *mx_map(size_t bytes);

/* A number that is fixed for a thread and mostly differs between threads. */
uint32_t mx_thread_hash(void);

/* The CPU that the thread is running on. */
uint32_t mx_cpu(void);

/* The NUMA node that the thread is running on. */
uint32_t mx_numa_node(void);
/* If set at start-up, threads are instead dealt in turn to this many nodes, as each first asks. */
extern uint32_t mx_simulated_nodes;

void mx_write_stderr(const char *text, size_t length);
/* Prints "mxshim: " and the reason, then aborts. */
_Noreturn void mx_die(const char *reason);

/* True until the process starts a second thread, which it may do while it holds a lock. */
static inline bool mx_single_threaded(void) { return __builtin_expect(__libc_single_threaded, 0); }

/* In place of a sequentially consistent fence whose partner can make up for its lack. It costs
 * nothing, and holds back only the compiler. */
static inline void mx_half_fence(void) { mx_signal_fence(seq_cst); }

static inline void mx_cpu_relax(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb" ::: "memory"); /* `yield` takes no time on most cores */
#endif
}

/* Fibonacci hashing: the top bits of the product depend on all of the key. */
static inline uint32_t mx_hash(uint64_t key, int bits) {
    return (uint32_t)(key * UINT64_C(0x9E3779B97F4A7C15) >> (64 - bits));
}

#endif
