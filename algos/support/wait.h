/* Waiting, shared by every algorithm.
 *
 * An algorithm says what it waits for and whom it may have unblocked:
 *
 *     while (!condition)                                   make the condition true;
 *         if (!mx_wait(&waiter, channel, hint))         mx_wake(channel);
 *             return timed out;
 *
 * Each mx_wait spins, yields or sleeps a little, and then the caller looks again. The condition
 * must be both written and read with memory_order_seq_cst: a waiter announces itself and then
 * looks, a waker writes and then looks for announcements, and one of the two has to see the other.
 */
#ifndef MX_ALGOS_SUPPORT_WAIT_H
#define MX_ALGOS_SUPPORT_WAIT_H

#include "algos/support/options.h"
#include "algos/support/os.h"

/* How soon the waiter expects to go on. It affects speed alone. */
enum mx_wait_hint {
    MX_NEXT,    /* as soon as one other thread has moved */
    MX_BEHIND,  /* after several others have had their turn */
    MX_DISTANT, /* too far off to stay awake for */
    MX_RACING,  /* whenever it wins a race; every look disturbs the holder */
    MX_BACKOFF, /* the same, and it asks for ever longer delays between looks */
};

/* Start with {.deadline = ...} and the rest zero. */
struct mx_waiter {
    const struct mx_deadline *deadline; /* NULL: none */
    uint32_t poll_ms, poll_us;          /* if one is set, no sleep lasts longer, woken or not */
    uint32_t spun_ns, yields;           /* since it last slept */
    _Atomic uint32_t *bucket;           /* where it has announced that it will sleep */
    uint32_t bucket_value;              /* as of that announcement */
    bool has_slept;                     /* in mx_flag_wait */
};

/* A name for something to wait for. It is never dereferenced, so the memory may be gone by the time
 * of a wake, and waking the wrong thread is harmless. */
typedef uint64_t mx_channel;

static inline mx_channel mx_channel_at(const void *address) { return (uintptr_t)address; }

static inline mx_channel mx_channel_in(const void *address, uint32_t number) {
    return mx_channel_at(address) + ((uint64_t)number + 1) * UINT64_C(0x100000001);
}

/* False once the deadline has passed. */
bool mx_wait(struct mx_waiter *waiter, mx_channel channel, enum mx_wait_hint hint);

/* Wakes all who sleep on the channel. One load when there are none. */
void mx_wake(mx_channel channel);

/* Spins or yields once, as MX_WAIT and the hint advise. False when it is time to sleep instead,
 * which includes a deadline that has passed. */
bool mx_pause(struct mx_waiter *waiter, enum mx_wait_hint hint);

/* Spins once, for a condvar waiter whose signal may be about to come. Soon false, in every mode. */
bool mx_pause_for_signal(struct mx_waiter *waiter);

/* A yield can cost a time slice, or a whole period under SCHED_DEADLINE, so a call that has a
 * deadline makes none: not even in the untimed waits that are part of it. These two bracket such a
 * call. `deadline` may be NULL. The second takes what the first returned. */
bool mx_begin_timed_wait(const struct mx_deadline *deadline);
void mx_end_timed_wait(bool was_timed);

/* For an unlocker that has handed over the lock and left a queue behind. Were it to run on, it
 * would soon join that queue and sleep. By yielding now it gives up its core while it holds no
 * place in it. */
void mx_step_aside(void);

/* The same, only while other threads keep the cores busy. That is when waiters cannot yield. */
void mx_step_aside_if_busy(void);

/* While set, this thread does not step aside: it is about to sleep, where a wake-up can reach it.
 */
void mx_keep_core(bool keep);

/* Waiting for a flag that any waiter may take, so that a release wakes just one, as in glibc. The
 * flag is 0, MX_TAKEN or MX_TAKEN | MX_SLEEPERS. Whoever clears MX_SLEEPERS wakes one sleeper, and
 * that thread sets the bit again for the rest. So one wake-up at most is in flight. */
enum { MX_TAKEN = 1, MX_SLEEPERS = 2 };

/* False once the deadline has passed. */
bool mx_flag_wait(struct mx_waiter *waiter, _Atomic uint32_t *flag, enum mx_wait_hint hint);

/* For a waiter that has just taken the flag. */
static inline void mx_flag_taken(const struct mx_waiter *waiter, _Atomic uint32_t *flag) {
    if (waiter->has_slept) mx_fetch_or(flag, MX_SLEEPERS, relaxed);
}

/* For a thread that has just cleared the flag, which held `old`. */
static inline void mx_flag_wake(_Atomic uint32_t *flag, uint32_t old) {
    if (old & MX_SLEEPERS) mx_futex_wake(flag, 1);
}

#endif
