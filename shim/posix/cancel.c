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

static void on_unwind(void *argument) {
    struct sleep *sleep = argument;
    leave_async_mode(sleep);
    sleep->cleanup(sleep->argument);
}

/* A raw futex wait is no cancellation point, so the type is asynchronous for its duration. */
bool mx_futex_wait_cancellably(_Atomic uint32_t *word, uint32_t value,
                               const struct mx_deadline *deadline, void (*cleanup)(void *),
                               void *argument) {
    struct sleep sleep = {mx_load(mx_self.cancel_flags, relaxed), cleanup, argument};
    struct _pthread_cleanup_buffer buffer;
    _pthread_cleanup_push(&buffer, on_unwind, &sleep);
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    bool in_time = mx_futex_wait(word, value, deadline);
    leave_async_mode(&sleep);
    _pthread_cleanup_pop(&buffer, false);
    return in_time;
}
