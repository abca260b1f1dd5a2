#include "shim/posix/cancel.h"

#include <errno.h>

/* A request has been taken from glibc, and the thread has yet to exit. */
static _Thread_local bool intercepted;

/* The only way to learn of a request is to act on it. This does, and stops the unwinding in its own
 * frame: it is pthread_cleanup_push without the call that would carry on from there. */
static bool is_cancelled(void) {
    if (intercepted) return true;
    __pthread_unwind_buf_t buffer;
    if (__sigsetjmp_cancel(buffer.__cancel_jmp_buf, 0)) {
        intercepted = true;
    } else {
        __pthread_register_cancel(&buffer);
        pthread_testcancel();
    }
    __pthread_unregister_cancel(&buffer);
    return intercepted;
}

bool mx_lock_cancellably(const struct mx_algo *algo, struct mx_lock *lock,
                         const struct mx_deadline *deadline) {
    struct mx_deadline limit =
        deadline ? *deadline : (struct mx_deadline){.clock = CLOCK_MONOTONIC};
    limit.cut_short = is_cancelled;
    bool locked = algo->lock(lock, &limit);
    if (!is_cancelled()) return locked;
    if (locked) algo->unlock(lock);
    intercepted = false; /* its cleanup handlers may lock */
    pthread_exit(PTHREAD_CANCELED);
}

/* pthread_cancel signals a thread whose type is asynchronous, and the signal may still be on its
 * way when the type changes back. Were it to arrive in a later system call, it would end the thread
 * even with cancellation disabled. pthread_setcanceltype does not wait for it, but each of glibc's
 * cancellation points does, and this one makes no system call but a futex wait. */
static void await_cancel_signal(void) {
    int saved_errno = errno;
    sem_t empty;
    mx_libc.sem_init(&empty, false, 0);
    mx_libc.sem_clockwait(&empty, CLOCK_MONOTONIC, &(struct timespec){0});
    errno = saved_errno;
}

struct sleep {
    uint32_t flags_before;
    void (*cleanup)(void *);
    void *argument;
};

/* Every request changes glibc's flags, so if they are as before then no signal has been sent. */
static void leave_async_mode(const struct sleep *sleep) {
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, NULL);
    if (mx_may_be_async() || mx_load(mx_self.cancel_flags, relaxed) != sleep->flags_before)
        await_cancel_signal();
}

static void unwind_async_sleep(void *argument) {
    struct sleep *sleep = argument;
    leave_async_mode(sleep);
    sleep->cleanup(sleep->argument);
}

/* A raw futex wait is no cancellation point, so the type is asynchronous for its duration. That is
 * how glibc sleeps before 2.41. */
static bool sleep_async(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline,
                        struct sleep *sleep) {
    struct _pthread_cleanup_buffer buffer;
    _pthread_cleanup_push(&buffer, unwind_async_sleep, sleep);
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    bool in_time = mx_futex_wait(word, value, deadline);
    leave_async_mode(sleep);
    _pthread_cleanup_pop(&buffer, false);
    return in_time;
}

/* From 2.41 the type stays deferred, so that a signal handler that interrupts the sleep is not
 * cancelled half way. pthread_cancel's signal then only has to wake the thread. Two things would
 * let the thread sleep through it, and a timeout that is kept here prevents both:
 *
 * - The kernel restarts a futex wait after that signal, unless the wait has a timeout.
 * - The signal may come between the test for a request and the system call. The kernel reads the
 *   timeout only in the call, and by then the canceller has put it in the past.
 *
 * Sequentially consistent: the sleeper writes `at` and reads `is_announced`, and the canceller does
 * the reverse. */
struct wake_up {
    struct timespec at;
    bool is_announced; /* a request has been made, or is about to be */
};

static _Thread_local struct wake_up wake_up;

enum { ANNOUNCED_POLL_MS = 20 };

void mx_announce_cancel(pthread_t thread) {
    if (!mx_libc.sleeps_deferred || !mx_tid_of(thread)) return;
    /* A thread-local of ours lies at the same distance from every thread's descriptor. */
    struct wake_up *its = (struct wake_up *)(thread + ((uintptr_t)&wake_up - pthread_self()));
    mx_store(&its->is_announced, true, seq_cst);
    mx_store(&its->at.tv_sec, 0, seq_cst);
}

/* A signal handler's sleep may have replaced the timeout of the one that it interrupted, which
 * will then wake at once and set it again. */
static void expire_wake_up(void) { mx_store(&wake_up.at.tv_sec, 0, relaxed); }

static void unwind_deferred_sleep(void *argument) {
    struct sleep *sleep = argument;
    expire_wake_up();
    sleep->cleanup(sleep->argument);
}

static bool sleep_deferred(_Atomic uint32_t *word, uint32_t value,
                           const struct mx_deadline *deadline, struct sleep *sleep) {
    static const struct timespec never = {.tv_sec = INT64_MAX};
    const struct timespec *at = deadline && deadline->at ? deadline->at : &never;
    struct mx_deadline limit = {.clock = at == &never ? CLOCK_MONOTONIC : deadline->clock,
                                .at = &wake_up.at};
    struct _pthread_cleanup_buffer buffer;
    _pthread_cleanup_push(&buffer, unwind_deferred_sleep, sleep);
    /* In this order, a handler that sleeps in between leaves an expired timeout behind. */
    mx_store(&wake_up.at.tv_sec, at->tv_sec, seq_cst);
    mx_store(&wake_up.at.tv_nsec, at->tv_nsec, relaxed);
    bool is_announced = mx_load(&wake_up.is_announced, seq_cst);
    pthread_testcancel();
    bool in_time = is_announced ? mx_futex_wait_at_most(word, value, deadline, ANNOUNCED_POLL_MS)
                                : mx_futex_wait(word, value, &limit);
    expire_wake_up();
    _pthread_cleanup_pop(&buffer, false);
    return in_time || !deadline || !mx_has_passed(deadline);
}

bool mx_futex_wait_cancellably(_Atomic uint32_t *word, uint32_t value,
                               const struct mx_deadline *deadline, int type,
                               void (*cleanup)(void *), void *argument) {
    struct sleep sleep = {mx_load(mx_self.cancel_flags, relaxed), cleanup, argument};
    /* With cancellation disabled the type has no effect, and no request needs to wake the thread.
     */
    bool is_deferred = mx_libc.sleeps_deferred && type == PTHREAD_CANCEL_DEFERRED &&
                       !(sleep.flags_before & MX_CANCEL_DISABLED);
    return (is_deferred ? sleep_deferred : sleep_async)(word, value, deadline, &sleep);
}
