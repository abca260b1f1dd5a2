#include "shim/posix/cancel.h"

#include <pthread.h>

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
